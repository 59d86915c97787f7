"""The speed of books against their goals: `python -m benchmarks.speed --only a_book`.

Every timing is on one core, unless it is of two threads, at `fast` and with an empty store. Each
request has a seed and a correlation of its own, so that no cache in the process has seen its
model. A round takes all its timings in turn, since the machine drifts, and a figure is the median
over the rounds. The slow baselines run once, in the middle round.
"""

import contextlib
import statistics
import tempfile
from collections import defaultdict
from functools import partial

import roughstop
from benchmarks import release
from benchmarks.timing import SEEDS, clock, entry, new_process, one_core, peak_bytes, service
from models_store import ModelsStore
from references import books
from roughstop.engine import warm_up

ROUNDS = 5
_MOVE, _WIDEST, _SERVICE_SECONDS, PEAK_BYTES = 1.05, 0.15, 0.3, 1.5e9

BOOKS = {
    "bergomi": books.book(),
    "heston": books.book(books.ROUGH_HESTON),
    "bergomi paying": books.book(books.paying(books.BERGOMI)),
    "heston paying": books.book(books.paying(books.ROUGH_HESTON)),
    "listed": books.listed(),
    "bounds": books.book(upper_bound=True),
    "greeks": books.book(greeks=True),
    "large": books.book(strikes=500),
}
_SLOW = ("QuantLib each", "QuantLib risks", "release")

# For each line of goals, its comparisons: the work, our timing, the baseline's, and the least
# ratio of the baseline's time to ours.
LINES = {
    "plain": [
        ("400 rough Bergomi puts, against QuantLib by expiry", "bergomi", "QuantLib", 1),
        ("the same under rough Heston", "heston", "QuantLib", 1),
    ],
    "dividends": [
        ("with dividends, against QuantLib by option", "bergomi paying", "QuantLib each", 10),
        ("the same under rough Heston", "heston paying", "QuantLib each", 10),
    ],
    "listed": [("60 listed options with Greeks, against QuantLib", "listed", "QuantLib risks", 2)],
    "bounds": [(f"both bounds, against commit {release.VALUE_FUNCTIONS}", "bounds", "release", 3)],
    "moved": [("the book after a move of 5%, against its first run", "moved", "bergomi", 3)],
    "greeks": [("with Greeks, against 3 times the book", "greeks", "bergomi", 1)],
    "large": [("4,000 options, against 3 times the book", "large", "bergomi", 1)],
    "service": [("through the service, against the book and 0.3 s", "service", "bergomi", 1)],
    "threads": [("the book on two threads, against one", "threads", "bergomi", 1.7)],
}


def fresh(request):
    seed, model = next(SEEDS), request["model"]
    return request | {"seed": seed, "model": model | {"rho": model["rho"] + 1e-5 * seed}}


def _small(request):
    """About 16 rows from all over the book: enough to compile and load all that it needs."""
    return fresh(request) | {"options": request["options"][:: len(request["options"]) // 16]}


@contextlib.contextmanager
def _empty_store(threads=1):
    """The `price` function on a store of its own."""
    with tempfile.TemporaryDirectory() as folder:
        yield partial(roughstop.price, store=ModelsStore(folder).of("public"), threads=threads)


def _priced(price, request):
    seconds, result = clock(price, request)
    details = {"training": result.seconds.training}
    if short := [row for row in result.prices if row.upper and row.maturity <= books.IN_A_YEAR]:
        details["widest_bounds"] = max(row.upper.value - row.price.value for row in short)
    return seconds, details


def _first_run(request, threads=1):
    with _empty_store(threads) as price:
        return _priced(price, fresh(request))


def _moved():
    request = fresh(BOOKS["bergomi"])
    model = request["model"] | {"spot": _MOVE * request["model"]["spot"]}
    with _empty_store() as price:
        price(request)
        return _priced(price, request | {"model": model})


def _peer(function, name):
    return clock(function, BOOKS[name])[0], {}


def _release():
    request = fresh(BOOKS["bounds"])
    return release.timed_at(release.VALUE_FUNCTIONS, request, _small(request), threads=1)[0], {}


def _peak_of_the_large_book():
    """For a process of its own, whose peak memory is then that of 4,000 options."""
    warm_up("cpu")
    _first_run(BOOKS["large"])
    return peak_bytes()


def _timings(names):
    """The seconds and the details of each round, by name."""
    timers = {name: partial(_first_run, request) for name, request in BOOKS.items()} | {
        "moved": _moved,
        "threads": partial(_first_run, BOOKS["bergomi"], threads=2),
        "QuantLib": partial(_peer, books.quantlib_puts, "bergomi"),
        "QuantLib each": partial(_peer, books.quantlib_each, "bergomi paying"),
        "QuantLib risks": partial(_peer, books.quantlib_risks, "listed"),
        "release": _release,
    }
    found = defaultdict(list)
    with contextlib.ExitStack() as stack:
        if "service" in names:
            with one_core():
                remote = stack.enter_context(service(threads=1)).price
            remote(_small(BOOKS["bergomi"]))
            timers["service"] = lambda: _priced(remote, fresh(BOOKS["bergomi"]))
        for name in names & BOOKS.keys():
            _first_run(_small(BOOKS[name]))
        for turn in range(ROUNDS):
            for name in names:
                if name not in _SLOW or turn == ROUNDS // 2:
                    with contextlib.nullcontext() if name == "threads" else one_core():
                        found[name].append(timers[name]())
    return found


def _median(rounds):
    seconds = [each for each, _ in rounds]
    details = {name: max(each[name] for _, each in rounds) for name in rounds[0][1]}
    return statistics.median(seconds), details | {"rounds": seconds}


def a_book(lines=tuple(LINES)):
    compared = [each for line in lines for each in LINES[line]]
    names = dict.fromkeys(name for _, *pair, _ in compared for name in pair).keys()
    found = {name: _median(rounds) for name, rounds in _timings(names).items()}
    if "large" in found:
        with new_process() as pool:
            found["large"][1]["peak_bytes"] = pool.submit(_peak_of_the_large_book).result()
    for work, name, against, goal in compared:
        (seconds, details), own = found[against], found[name][1]
        if name in ("greeks", "large"):
            seconds *= 3
            work += f", in {own['peak_bytes'] / 1e9:.2f} GB" if name == "large" else ""
        elif name == "service":
            seconds += _SERVICE_SECONDS
        elif name == "bounds":
            work += f" ({own['widest_bounds']:.3f} apart, of at most {_WIDEST})"
        sound = own.get("widest_bounds", 0) <= _WIDEST and own.get("peak_bytes", 0) < PEAK_BYTES
        yield entry(work, found[name], (seconds, details), goal, sound)
