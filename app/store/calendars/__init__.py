"""Calendars: their days, standing submissions, carried state and invoices."""
