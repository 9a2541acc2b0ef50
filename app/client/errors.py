"""A call that did not succeed."""

from collections.abc import Sequence

from gridclear.app.client.answers import FieldError


class ApiError(RuntimeError):
    """The service refused a call, or gave no usable answer. The fields are the problem document's."""

    def __init__(
        self,
        detail: str,
        *,
        status: int | None = None,
        title: str | None = None,
        type: str = "about:blank",
        errors: Sequence[FieldError] = (),
        request_id: str | None = None,
        may_have_acted: bool = False,
    ) -> None:
        super().__init__(detail)
        self.detail = detail
        #: None if no answer came.
        self.status = status
        self.title = title
        self.type = type
        self.errors = tuple(errors)
        #: Finds the request in the service's log.
        self.request_id = request_id
        #: The call was a write whose answer was lost, so it may have taken effect.
        self.may_have_acted = may_have_acted

    def __str__(self) -> str:
        cause = "\n".join(map(str, self.errors)) or self.detail
        heading = "" if self.status is None else f"{self.status} {self.title}: "
        doubt = "\nThe change may have been made all the same; check before you send it again."
        return heading + cause + (doubt if self.may_have_acted else "")
