"""Who may use each route of the console. A route that is not here fails `test_access`."""

OPERATOR = {"operator"}
MEMBERS = {"operator", "participant"}
SIGNED_IN = {"operator", "participant", "reader"}
EVERYONE = {*SIGNED_IN, None}

RULES = {
    "GET /console/sign-in": EVERYONE,
    "POST /console/sign-in": EVERYONE,
    "POST /console/sign-out": SIGNED_IN,
    "GET /console": SIGNED_IN,
    "GET /console/markets/{market_id}": SIGNED_IN,
    "GET /console/markets/{market_id}/close": OPERATOR,
    "POST /console/markets/{market_id}/close": OPERATOR,
    "POST /console/markets/{market_id}/clearings": OPERATOR,
    "GET /console/clearings/{clearing_id}": OPERATOR,
    "POST /console/clearings/{clearing_id}/cancel": OPERATOR,
    "GET /console/clearings/{clearing_id}/publish": OPERATOR,
    "POST /console/clearings/{clearing_id}/publish": OPERATOR,
    "GET /console/markets/{market_id}/template": MEMBERS,
    "GET /console/markets/{market_id}/upload": MEMBERS,
    "POST /console/markets/{market_id}/upload": MEMBERS,
    "GET /console/markets/{market_id}/prices": SIGNED_IN,
    "GET /console/markets/{market_id}/awards": MEMBERS,
    "GET /console/markets/{market_id}/statements": SIGNED_IN,
    "GET /console/markets/{market_id}/statements/{participant}": SIGNED_IN,
    "GET /console/clearings/{clearing_id}/result": OPERATOR,
    "GET /console/clearings/{clearing_id}/result/schedule": OPERATOR,
    "GET /console/clearings/{clearing_id}/result/network": OPERATOR,
    "GET /console/clearings/{clearing_id}/result/why": OPERATOR,
    "GET /console/clearings/{clearing_id}/result/money": OPERATOR,
    "GET /console/clearings/{clearing_id}/result/report": OPERATOR,
    "GET /console/studies": OPERATOR,
    "GET /console/studies/{study_id}": OPERATOR,
    "POST /console/studies/{study_id}/cancel": OPERATOR,
}
