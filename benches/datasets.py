"""The benchmark's made-up inputs, written once into the work folder."""

import random
import socket
import subprocess
import sys
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from itertools import accumulate
from pathlib import Path

RATINGS = 32_000_000
FILMS = 87_585
CUSTOMERS = 10_000_000
ROAMERS = 840_000
ORDERS = 10_000_000
PRODUCTS = 200_000
VISITS = 10_000_000
RANGES = 300_000
CALLS = 10_000_000
PREFIXES = 100_000


def generate(mapside: Path, subject: str, folder: Path, rows: int, lookup_rows: int) -> Path:
    if not any(folder.glob("*.csv")):
        sizes = ["--rows", str(rows), "--lookup-rows", str(lookup_rows)]
        subprocess.run([mapside, "generate", subject, folder, *sizes], check=True)
    return folder


def movies(mapside: Path, work: Path, times: int = 1) -> Path:
    return generate(mapside, "movies", work / f"movies-{times}x", RATINGS * times, FILMS)


def small_movies(mapside: Path, work: Path) -> Path:
    """As many rows as ml-latest-small has."""
    return generate(mapside, "movies", work / "movies-small", 100_836, 9_742)


def telecom(mapside: Path, work: Path) -> Path:
    return generate(mapside, "telecom", work / "telecom", CUSTOMERS, ROAMERS)


def gzipped(path: Path) -> Path:
    target = path.with_name(path.name + ".gz")
    if not target.exists():
        subprocess.run(["gzip", "--keep", path], check=True)
    return target


def converted(path: Path, ending: str) -> Path:
    """As `parquet` or `ndjson`. Polars writes it, so that the file's layout favours a peer if anyone."""
    target = path.with_suffix(f".{ending}")
    if not target.exists():
        # In a process of its own: a child's peak memory starts from its parent's.
        convert = f"import sys, polars; polars.scan_csv(sys.argv[1]).sink_{ending}(sys.argv[2])"
        subprocess.run([sys.executable, "-c", convert, path, target.with_suffix(".part")], check=True)
        target.with_suffix(".part").rename(target)
    return target


def shop(work: Path) -> Path:
    """Orders with quoted cells, and products with text keys; one order in twenty has no product."""
    folder = work / "shop"
    if (folder / "orders.csv").exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    rng = random.Random(1)
    skus = [f"SKU-{rng.choice('ABCDEFGH')}{number:07}" for number in rng.sample(range(10**7), PRODUCTS * 20 // 19)]
    words = ["amber", "paper", "quiet", "velvet", "northern", "lamp", "kettle", "compass", "umbrella", "café"]
    with (folder / "products.csv").open("w", encoding="utf-8") as file:
        file.write("sku,product,category\n")
        for sku in skus[:PRODUCTS]:
            file.write(f"{sku},{' '.join(rng.sample(words, 3))},{rng.choice(words)}\n")
    names = [f'"{rng.choice(words).title()}son, {rng.choice(words).title()}"' for _ in range(1000)]
    notes = ['"leave at the door, please"', '"the ""blue"" one"', '"gift"', "", "", '"call first"']
    with (folder / "orders.part").open("w", encoding="utf-8") as file:
        file.write("order_id,sku,customer,quantity,price,note\n")
        for order in range(1, ORDERS + 1):
            price = f"{rng.randrange(100, 20000) / 100:.2f}"
            file.write(f"{order},{rng.choice(skus)},{rng.choice(names)},{order % 7 + 1},{price},{rng.choice(notes)}\n")
    (folder / "orders.part").rename(folder / "orders.csv")
    return folder


def tpch(work: Path) -> Path:
    """The TPC-H tables at scale factor 1 as CSV, and three of them as Parquet."""
    folder = work / "tpch"
    if not folder.exists():
        generator, draft = Path(sys.executable).with_name("tpchgen-cli"), folder.with_suffix(".part")
        subprocess.run(["rm", "-rf", draft], check=True)
        subprocess.run([generator, "csv", "--output-dir", draft], check=True)
        subprocess.run([generator, "parquet", "--tables", "lineitem,part,supplier", "--output-dir", draft], check=True)
        draft.rename(folder)
    return folder


def wide(work: Path, columns: int) -> list[Path]:
    """1,000 rows of so many short numbers, and a small lookup for them."""
    big, lookup = work / f"wide-{columns}.csv", work / "wide-lookup.csv"
    lookup.write_text("key,name\n" + "".join(f"{key},name {key}\n" for key in range(50)), encoding="utf-8")
    with big.open("w", encoding="utf-8") as file:
        print("key", *(f"c{column}" for column in range(1, columns)), sep=",", file=file)
        for row in range(1000):
            file.write(",".join([str(row % 50), *(str(row * column % 9973) for column in range(1, columns))]) + "\n")
    return [big, lookup]


def write_lines(path: Path, header: str, lines: Iterable[str]) -> None:
    with path.with_suffix(".part").open("w", encoding="utf-8") as file:
        file.write(header + "\n")
        file.writelines(line + "\n" for line in lines)
    path.with_suffix(".part").rename(path)


def networks(work: Path) -> Path:
    """Visits from addresses all over IPv4, and ranges of very different sizes that hold nine tenths of it."""
    folder = work / "networks"
    if (folder / "visits.csv").exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    rng = random.Random(2)
    sizes = [int(2 ** rng.uniform(8, 17)) for _ in range(RANGES * 10 // 9)]
    scale = (2**32 - 1) / sum(sizes)
    starts = [int(start * scale) for start in accumulate(sizes, initial=0)]
    countries = [first + second for first in "ABCDEFGHIJKLMNOP" for second in "ABCDEFGHIJKLMNO"]

    def dotted(address: int) -> str:
        return socket.inet_ntoa(address.to_bytes(4))

    kept = sorted(rng.sample(range(len(sizes)), RANGES))
    ranges = (f"{dotted(starts[at])},{dotted(starts[at + 1] - 1)},{rng.choice(countries)}" for at in kept)
    write_lines(folder / "ranges.csv", "first_ip,last_ip,country", ranges)
    visits = (f"{visit},{dotted(rng.getrandbits(32))},{rng.randrange(100_000)}" for visit in range(VISITS))
    write_lines(folder / "visits.csv", "visit,ip,bytes", visits)
    return folder


def daily_rates(work: Path) -> Path:
    """For each weekday of the years in which TPC-H's lines are shipped, the latest first."""
    path, rng = work / "rates.csv", random.Random(3)
    days = [date(1999, 1, 1) - timedelta(days) for days in range(2600)]
    write_lines(path, "day,rate", (f"{day},{rng.uniform(0.8, 1.4):.4f}" for day in days if day.weekday() < 5))
    return path


def call_records(work: Path) -> Path:
    """A year of calls, and a deck whose prefixes have 2 to 9 digits and one to three rates each."""
    folder = work / "calls"
    if (folder / "calls.csv").exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    rng = random.Random(4)
    codes = [str(code) for code in (*range(30, 35), *range(39, 42), *range(43, 50), *range(351, 360))]
    prefixes = dict.fromkeys(codes)
    known = list(prefixes)
    while len(known) < PREFIXES:
        longer = rng.choice(known if rng.random() < 0.7 else codes) + str(rng.randrange(1, 10 ** rng.randint(1, 3)))
        if len(longer) <= 9 and longer not in prefixes:
            prefixes[longer] = None
            known.append(longer)
    first_days = [date(2025, month, 1) for month in range(1, 13)]
    deck = [
        f"{prefix},zone {int(prefix) % 500},{day},{rng.randrange(50, 9000) / 10_000}"
        for prefix in known
        for day in {first_days[0 if rng.random() < 0.9 else 5], *rng.sample(first_days, rng.randrange(3))}
    ]
    write_lines(folder / "deck.csv", "prefix,zone,effective,rate", sorted(deck))

    def call(number: int) -> str:
        started = datetime(2025, 1, 1) + timedelta(seconds=number * 365 * 86_400 // CALLS)
        return f"{started},+{(rng.choice(known) + str(rng.getrandbits(60)).zfill(12)[-12:])[:12]},{rng.randrange(900)}"

    write_lines(folder / "calls.csv", "started,dialled,seconds", map(call, range(CALLS)))
    return folder
