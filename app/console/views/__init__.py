"""What each page of a result shows. The console and the report share these, and they touch no database."""

#: The title of each, by the name of its template.
PAGES = {
    "summary": "Summary",
    "prices": "Prices",
    "schedule": "Schedule",
    "network": "Network",
    "why": "Why this price?",
    "money": "Money",
}
