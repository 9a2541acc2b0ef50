"""Who may do what. The transactions apply these rules themselves, so every front end gets the same ones."""

from dataclasses import dataclass
from typing import Any, Literal

import sqlalchemy as sa

from gridclear.app.store.errors import Forbidden

Role = Literal["operator", "participant", "reader", "meter"]


@dataclass(frozen=True)
class Caller:
    key_id: str
    role: Role
    participant: str | None = None

    def require(self, *roles: Role) -> None:
        if self.role not in roles:
            raise Forbidden(f"This needs the role {' or '.join(roles)}; your key's role is {self.role}.")

    def require_own(self, participant: str) -> None:
        """A participant acts for itself alone."""
        if self.role == "participant" and participant != self.participant:
            raise Forbidden(f"Your key acts for {self.participant!r}, not for {participant!r}.")

    def may_see(self, owner: str | None) -> bool:
        """As `visible`, for a row that has been read."""
        return self.role != "participant" or owner == self.participant

    def visible(self, owner: sa.ColumnElement[Any]) -> sa.ColumnElement[bool]:
        """A filter that leaves a participant its own rows alone."""
        return owner == self.participant if self.role == "participant" else sa.true()


#: Whoever runs a command with direct access to the database.
ADMINISTRATOR = Caller("command-line", "operator")
#: A calendar, in what it does by itself.
CALENDAR = Caller("calendar", "operator")
