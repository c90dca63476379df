"""Files read a block at a time, gzipped or not, and XML parsed within limits."""

import gzip
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path
from xml.parsers import expat

from qpub_jax.errors import InputError

BLOCK = 1 << 20
MAX_TAG = 16 << 20
"""The most bytes of one tag or comment, which the XML parser has to hold whole."""
MAX_INFLATION = 500
"""A gzipped file may inflate this many times, beyond its first 64 MB. Real ones inflate 2 to 20 times."""


def blocks(path: Path) -> Generator[bytes, None, None]:
    """The content of a file. A gzipped one is known by its first bytes, whatever its name."""
    try:
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            inflated = 0
            while block := stream.read(BLOCK):
                inflated += len(block)
                if inflated > 64 * BLOCK and inflated > MAX_INFLATION * file.tell():
                    raise InputError(f"{path} inflates more than {MAX_INFLATION} times, as no spectra do.")
                yield block
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path} is a truncated or damaged gzip file. Copy or convert it again.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None


def is_xml(path: Path) -> bool:
    with closing(blocks(path)) as content:
        return next(content, b"").lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"<")


def xml_parser(path: Path) -> expat.XMLParserType:
    """A parser that refuses a document type, and with it every entity that could expand or name a file."""

    def refuse(*_: object) -> None:
        raise InputError(
            f"{path} has a DOCTYPE, which can declare XML entities. These are refused: export the file again."
        )

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.buffer_size = BLOCK
    parser.StartDoctypeDeclHandler = refuse
    return parser


def feed(parser: expat.XMLParserType, path: Path, kind: str) -> Iterator[None]:
    """Runs the parser's handlers over the file, and pauses after each block."""
    fed, finished = 0, False
    try:
        for block in blocks(path):
            parser.Parse(block, False)
            fed += len(block)
            if fed - parser.CurrentByteIndex > MAX_TAG:
                raise InputError(f"{path} has an XML tag of more than {MAX_TAG >> 20} MB. Is it {kind}?")
            yield
        finished = True
        parser.Parse(b"", True)
        yield
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:
        if finished:
            problem = "is truncated: it ends within its XML" if fed else "is empty"
        else:
            problem = f"is damaged or is not {kind} ({error})"
        raise InputError(f"{path} {problem}. Copy or convert it again.") from None
