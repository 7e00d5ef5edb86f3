"""The example scenes."""

import filecmp
import shutil
from pathlib import Path

from raymap.errors import InputError
from raymap.io.outputs.staging import staged
from raymap.remedies import Remedy

_PACKAGE = Path(__file__).parents[2]


def copy_example(folder: str | Path, *, overwrite: bool = False) -> list[Path]:
    """Copy the example scenes and their data into `folder`, and return the files.

    A file that is already there with other contents is an error, unless `overwrite` is set.
    """
    folder = Path(folder)
    # A wheel has the scenes inside the package, and a checkout has them beside it.
    source = _PACKAGE / "scenes" if (_PACKAGE / "scenes").is_dir() else _PACKAGE.parent / "scenes"
    names = sorted(path.relative_to(source) for path in source.rglob("*") if path.is_file())
    names = [name for name in names if "__pycache__" not in name.parts]
    for name in names:
        target = folder / name
        if target.exists() and not overwrite and not filecmp.cmp(source / name, target, shallow=False):
            raise InputError(
                f"{target} exists and differs from the example.",
                Remedy("Choose another folder, or add {overwrite}.", overwrite=True),
            )
    with staged(folder) as scratch:
        for name in names:
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source / name, scratch / name)
    return [folder / name for name in names]
