import traceback
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import httpx
import pytest

from gridclear import ApiError, Client, InputError
from tests.markets import thermal
from tests.store.congested import CASE

KEY = "gc_a-secret"
NOWHERE = "http://127.0.0.1"


class Lossy(httpx.HTTPTransport):
    """Loses the first answer to each request that `chosen` picks, once the service has acted on it."""

    def __init__(self, chosen=lambda request: True, meanwhile=lambda: None):
        super().__init__()
        self.chosen, self.meanwhile, self.lost = chosen, meanwhile, []

    def handle_request(self, request):
        response = super().handle_request(request)
        if request in self.lost or not self.chosen(request):
            return response
        response.read()
        self.lost.append(request)
        self.meanwhile()
        raise httpx.ReadError("connection reset")


def scripted(*answers, **options):
    """A client with no network, whose last answer repeats, and the requests that it sends."""
    sent = []

    def answer(request):
        sent.append(request)
        reply = answers[min(len(sent), len(answers)) - 1]
        if isinstance(reply, Exception):
            raise reply
        return reply

    return Client(NOWHERE, KEY, transport=httpx.MockTransport(answer), **options), sent


def test_each_change_is_made_once_though_every_first_answer_is_lost(live, pauses):
    operator = live.client(live.key, transport=Lossy())
    market = operator.import_case(CASE).id
    seller = live.client(live.key_of("owner-G1"), transport=Lossy())
    assert [receipt.revision for receipt in seller.submit(market, offers=[thermal("G1", 21, 200)])] == [2]
    operator.close_gate(market)
    clearing = operator.wait(operator.start_clearing(market).id)

    assert operator.publish(clearing.id).version == 1
    assert clearing.summary.cost == 2 * (60 * 21 + 40 * 50)
    assert len(live.listed("markets")) == len(live.listed(f"markets/{market}/clearings")) == 1
    assert len(live.listed(f"markets/{market}/revisions?id=G1")) == 2
    assert len(pauses) >= 6


def test_a_retry_does_not_overwrite_what_a_colleague_sent_in_between(live, pauses):
    live.operator.import_case(CASE, id="m")
    key = live.key_of("owner-G1")
    link = Lossy(meanwhile=lambda: live.client(key).submit("m", offers=[thermal("G1", 33, 200)]))
    (receipt,) = live.client(key, transport=link).submit("m", offers=[thermal("G1", 22, 200)])
    standing = live.listed("markets/m/offers")[0]
    assert (receipt.revision, standing["revision"], standing["item"]["segments"][0]["price"]) == (2, 3, 33)


def test_an_offer_that_beat_the_gate_is_acknowledged_though_its_retry_comes_late(live, pauses):
    live.operator.import_case(CASE, id="m")
    link = Lossy(meanwhile=lambda: live.operator.close_gate("m"))
    seller = live.client(live.key_of("owner-G1"), transport=link)
    assert seller.submit("m", offers=[thermal("G1", 22, 200)])[0].revision == 2
    with pytest.raises(ApiError) as late:
        live.client(live.key_of("owner-G1")).submit("m", offers=[thermal("G1", 22, 200)])
    assert (late.value.status, late.value.may_have_acted) == (409, False)


def test_an_upload_is_stored_once_though_its_answer_is_lost(live, pauses):
    live.operator.import_case(CASE, id="m")
    buyer = live.client(live.key_of("owner-D"), transport=Lossy())
    (receipt,) = buyer.upload("m", b"id,participant,bus,demand_mw\nD,owner-D,b,90\n", collection="bids")
    assert (receipt.revision, live.listed("markets/m/bids")[0]["revision"], len(pauses)) == (2, 2, 1)


def test_a_key_whose_secret_was_lost_is_revoked_and_replaced(live, pauses):
    link = Lossy(lambda _: not link.lost)
    secret = live.client(live.key, transport=link).issue_key("reader")
    assert list(live.client(secret).feed()) == []
    readers = [key for key in live.listed("keys") if key["role"] == "reader"]
    assert sorted(key["revoked_at"] is None for key in readers) == [False, True]


@pytest.mark.parametrize("status", [301, 400, 401, 403, 404, 409, 412, 413, 422, 500])
def test_a_refusal_or_a_fault_of_the_service_is_not_sent_again(status, pauses):
    client, sent = scripted(httpx.Response(status, headers={"Retry-After": "1"}, text=f"<p>{KEY}"))
    with pytest.raises(ApiError) as error:
        client.close_gate("m")
    assert (error.value.status, len(sent), pauses) == (status, 1, [])
    assert KEY not in str(error.value)


def test_retry_after_is_honoured_in_seconds_and_as_a_date(pauses):
    soon = format_datetime(datetime.now(UTC) + timedelta(seconds=100), usegmt=True)
    waits = [(429, "30"), (503, soon), (502, "whenever")]
    busy = [httpx.Response(status, headers={"Retry-After": wait}) for status, wait in waits]
    client, sent = scripted(*busy, httpx.Response(200, json={"items": []}))
    assert client.submit("m") == []
    assert pauses[0] == 30 and 60 < pauses[1] <= 100 and 1 <= pauses[2] <= 2
    assert len({request.headers["Idempotency-Key"] for request in sent}) == 1


def test_a_client_told_to_stay_away_for_an_hour_gives_up_at_once(pauses):
    client, sent = scripted(httpx.Response(429, headers={"Retry-After": "3600"}))
    with pytest.raises(ApiError, match="429"):
        client.submit("m")
    assert (len(sent), pauses) == (1, [])


@pytest.mark.parametrize(("first", "in_doubt"), [(httpx.ConnectError, False), (httpx.ReadTimeout, True)])
def test_attempts_back_off_and_end_saying_whether_the_change_may_stand(first, in_doubt, pauses):
    client, sent = scripted(first(""), httpx.ConnectError("refused"), attempts=4)
    with pytest.raises(ApiError) as error:
        client.submit("m")
    assert (error.value.status, error.value.may_have_acted, len(sent)) == (None, in_doubt, 4)
    assert all(most / 2 <= pause <= most for pause, most in zip(pauses, (0.5, 1, 2), strict=True))
    assert KEY not in repr(client) + repr(error.value) + "".join(traceback.format_exception(error.value))


def test_an_unreadable_answer_is_not_quoted_since_it_may_hold_a_key():
    client, _ = scripted(httpx.Response(201, json={"secret": KEY}))
    with pytest.raises(ApiError, match="is not gridclear's: id") as error:
        client.issue_key("reader")
    assert KEY not in "".join(traceback.format_exception(error.value))


@pytest.mark.parametrize(
    ("url", "key", "field"),
    [
        ("127.0.0.1:8000", KEY, "url"),
        ("http://127.0.0.1:port", KEY, "url"),
        (f"http://me:{KEY}@127.0.0.1", KEY, "url"),
        (NOWHERE, f"{KEY}\nmore", "key"),
        (NOWHERE, f"“{KEY}”", "key"),
        (NOWHERE, "", "key"),
    ],
)
def test_a_bad_address_or_key_is_named_and_not_quoted(url, key, field):
    with pytest.raises(InputError, match=f"^{field}: ") as error:
        Client(url, key)
    assert KEY not in str(error.value)


def test_an_address_and_a_key_are_taken_as_people_paste_them(live):
    with Client(f"{live.url}/v1/", f"{live.key}\r\n") as client:
        assert list(client.feed()) == []
