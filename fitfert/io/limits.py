"""The largest inputs that are read. Each is far above real use, and anything beyond is refused at once."""

from fitfert.core.errors import InputError

WOMEN = 5_000_000
BIRTHS = 30_000_000
BIRTHS_EACH = 30
ROUNDS = 100
COLUMNS = 120_000
EXPANDED_BYTES = 50 * 10**9
# Survey files shrink 10 to 50 times. Deflate cannot pass about 1,030, which only padding comes near.
EXPANSION = 500
ARCHIVE_MEMBERS = 10_000
LINE_BYTES = 4 * 2**20
WORKBOOK_BYTES = 500 * 10**6
WORKBOOK_CELLS = 20_000_000
TABLE_BYTES = 20 * 10**6
TABLE_CELLS = 2_000_000
MAP_BYTES = 10**6


def check_limit(name: str, count: int, limit: int, what: str, remedy: str = "") -> None:
    """Refuse the file called `name` if it has more than `limit` of `what`."""
    if count > limit:
        raise InputError(f"{name} has more than {limit:,} {what}, the most that fitfert reads. {remedy}".strip())


def expansion_limit(packed: int) -> int:
    """The most bytes that so many compressed bytes may hold. Small files may shrink as far as they like."""
    return min(max(packed * EXPANSION, 50 * 10**6), EXPANDED_BYTES)
