"""Why the store refused a sound request. Bad input is `gridclear.app.market.errors.InputError`."""


class Refusal(Exception):
    """Its message is for the caller, and says how to mend the request."""


class Unauthenticated(Refusal):
    """The key is missing, unknown or revoked."""


class Forbidden(Refusal):
    """The caller may not do this."""


class NotFound(Refusal):
    """There is no such thing, as far as the caller may know."""


class Conflict(Refusal):
    """The present state does not allow it."""


class StaleRevision(Refusal):
    """The submission is not at the revision that the caller expected."""
