"""The benchmark's made-up inputs, written once into the work folder."""

import random
import subprocess
import sys
from pathlib import Path

RATINGS = 32_000_000
FILMS = 87_585
CUSTOMERS = 10_000_000
ROAMERS = 840_000
ORDERS = 10_000_000
PRODUCTS = 200_000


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


def as_parquet(path: Path) -> Path:
    """Written by Polars, so that the file's layout favours a peer if anyone."""
    target = path.with_suffix(".parquet")
    if not target.exists():
        # In a process of its own: a child's peak memory starts from its parent's.
        convert = "import sys, polars; polars.scan_csv(sys.argv[1]).sink_parquet(sys.argv[2])"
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
