"""tnf example"""

import sys
from argparse import Namespace
from pathlib import Path

from ..support.quantities import one_of, option


def examples() -> dict[str, Path]:
    package = Path(__file__).parent.parent
    folder = (
        package / "examples" if (package / "examples").is_dir() else package.parent / "configs"
    )  # wheel or checkout
    return {path.stem if path.suffix == ".yaml" else path.name: path for path in sorted(folder.glob("*.*"))}


def main(arguments: Namespace) -> None:
    if arguments.name:
        sys.stdout.buffer.write(
            option("example", one_of, arguments.name.removesuffix(".yaml"), examples()).read_bytes()
        )
        return
    for name, path in examples().items():
        print(f"{name:17}", path.read_text("utf-8").partition("\n")[0].strip('#" '))
