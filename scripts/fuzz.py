"""Feeds randomly damaged input to swhid-ci's parsers, and reports any crash, hang or wrong answer.

python scripts/fuzz.py [--seed N] [--rounds N] [--keep FOLDER] [TARGET...]

The targets are defined in fuzz_targets.py. Each round gives each target one input, which is determined by the seed, the
target and the round number. The script needs a POSIX system.
"""

from __future__ import annotations

import argparse
import random
import resource
import signal
import sys
import traceback
import warnings
from contextlib import suppress
from pathlib import Path

from fuzz_targets import TARGETS, Target

from swhid_ci.ecosystem_base.model import ManifestError
from swhid_ci.errors import SwhidError
from swhid_ci.lockfile.syntax import Malformed

ADDRESS_SPACE = 500_000 << 10
LONGEST_SECONDS = 5  # CPU time; a linear-time parser needs only a small part of this for any input
# Sizes to which a piece of the input is repeated, to expose slow parsing. The last is near the length of the longest
# text that a lock can hold.
PUMPED_SIZES = (300, 4000, 90_000)
PIECES = [
    *(bytes([byte]) for byte in b"\0\t\n\r \"#'()*+,-./019:;<=>?@[\\]_a{|}\x7f\x80\xff"),
    *(b"\r\n", b"\\\n", b"**/", b"../", b'"""', b"'''", b"null", b"true", b"[]", b"{}", b"-1", b"1e999", b"%25"),
    *(b"\\ud800", b"\\u0000", b"\xef\xbb\xbf", b"\xff\xfe", "é²\u2028\U0001f389".encode(), b"9" * 30, b"7" * 11),
]


class Hang(BaseException):
    """Raised when a target runs out of time. It is not an Exception, so that no parser can catch it."""


def mutated(rng: random.Random, data: bytes, samples: list[bytes]) -> bytes:
    start = rng.randint(0, len(data))
    end = min(start + rng.choice([0, 1, 1, 2, 4, 12, 60]), len(data))
    kind = rng.choices(["piece", "cut", "overwrite", "splice", "pump"], [6, 2, 3, 2, 1])[0]
    if kind == "piece":
        middle = rng.choice(PIECES)
    elif kind == "cut":
        middle = b""
    elif kind == "overwrite":  # this preserves the offsets in a binary format
        middle = (rng.choice(PIECES) * (end - start))[: end - start]
    elif kind == "splice":
        other = rng.choice(samples)
        middle = other[rng.randint(0, len(other)) :][: rng.choice([4, 20, 200])]
    else:
        unit = rng.choice([data[start:end], b"".join(rng.choices(PIECES, k=rng.randint(1, 2)))]) or b" "
        middle = unit * (rng.choice(PUMPED_SIZES) // len(unit)) + rng.choice([b"", *PIECES])
    return data[:start] + middle + data[end:]


def input_for(target: Target, seed: int, round_number: int) -> bytes:
    rng = random.Random(f"{seed} {target.name} {round_number}")
    data = rng.choice(target.samples)
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        data = mutated(rng, data, target.samples)
    return data


def finding(target: Target, data: bytes) -> str | None:
    """Run the target on the data, and return the type and location of its failure, or None.

    Rejecting the input with one of swhid-ci's own errors is not a failure.
    """
    signal.setitimer(signal.ITIMER_VIRTUAL, LONGEST_SECONDS)
    try:
        with suppress(SwhidError, Malformed, ManifestError):
            target.run(data)
    except (Exception, Hang) as error:
        frames = traceback.extract_tb(error.__traceback__)
        place = next((frame for frame in reversed(frames) if "swhid_ci" in frame.filename), frames[-1])
        return f"{type(error).__name__} at {Path(place.filename).name}:{place.lineno}"
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return None


def fuzz(targets: list[Target], seed: int, rounds: int, keep: Path | None) -> int:
    """Run every target for each round, print each distinct failure, and return how many there were."""
    seen = set()
    for round_number in range(rounds):
        for target in targets:
            data = input_for(target, seed, round_number)
            if (found := finding(target, data)) and (target.name, found) not in seen:
                seen.add((target.name, found))
                print(f"{target.name}, round {round_number}: {found}; {len(data)} bytes: {data[:120]!r}", flush=True)
                if keep:
                    (keep / f"{target.name}-{seed}-{round_number}").write_bytes(data)
    return len(seen)


def on_timer(*_: object) -> None:
    raise Hang


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=f"of {', '.join(TARGETS)} (default: all)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rounds", type=int, default=1000)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="write the input of each finding there")
    arguments = parser.parse_args()
    if unknown := set(arguments.targets) - TARGETS.keys():
        parser.error(f"there is no target {min(unknown)}")
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGVTALRM, on_timer)
    with suppress(ValueError):  # macOS has no such limit
        resource.setrlimit(resource.RLIMIT_AS, (ADDRESS_SPACE, ADDRESS_SPACE))
    targets = [TARGETS[name] for name in arguments.targets or TARGETS]
    for target in targets:
        for sample in target.samples:
            target.run(sample)  # samples must be accepted, or their mutations would test little
    findings = fuzz(targets, arguments.seed, arguments.rounds, arguments.keep)
    print(f"{arguments.rounds * len(targets)} inputs, {findings} findings")
    return 1 if findings else 0


if __name__ == "__main__":
    sys.exit(main())
