"""New files and tables wait in a folder beside their places, and then take them all at once."""

from __future__ import annotations

import errno
import os
import shutil
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from qgis.PyQt.QtCore import QLockFile

from ...core.surface import Check
from . import copying, datasets
from .obstacles import has_content, other_layers, threat_to_others
from .targets import DATABASES, WORKBOOKS, Target

OLDER, TABLES = "older files", "new tables"  # in a waiting folder
STALE_SECONDS = 600  # after which a lock is taken for that of a computer that has crashed


class Blocked(Exception):
    """A file or a table could not be replaced. Its arguments are that and the cause."""


class _Table(NamedTuple):
    source: Path  # a file that holds it alone
    target: Target
    options: list[str]
    indexed: bool  # the source has a spatial index


class Staging:
    def __init__(self) -> None:
        self.folders: dict[Path, Path] = {}  # the waiting folder in each folder that is written to
        self.committed: list[Path] = []  # the databases that have their new tables
        self._claimed: list[Path] = []  # files that must make way
        self._tables: dict[Path, list[_Table]] = defaultdict(list)  # by their file
        self._made: dict[Path, Path] = {}  # the new file for each that is not filled in place
        self._moves: list[tuple[Path, Path]] = []  # those done so far

    def file(self, path: Path) -> Path:
        """Where to write the file for `path`."""
        return self._folder(path.parent) / path.name

    def claim(self, files: list[Path]) -> None:
        """These are to go at the swap, also those that no new file replaces."""
        self._claimed += [self._folder(file.parent).parent / file.name for file in files]

    def table(
        self, name: str, path: Path, target: Target, options: list[str], indexed: bool
    ) -> Path:
        """Where to write a file whose only layer is to be a table of the file at `path`."""
        folder = self._folder(Path(os.path.realpath(path)).parent)
        known = (file for file in self._tables if Target(file).meets(Target(path)))
        file = next(known, Path(os.path.realpath(path)))
        source = folder / TABLES / name / (path.name if target.waits_as_is else f"{name}.gpkg")
        source.parent.mkdir(parents=True)
        self._tables[file].append(_Table(source, target, options, indexed))
        return source

    @contextmanager
    def locked(self, check: Check) -> Iterator[None]:
        """Runs that put tables into one file take turns, so that each finds the other's there."""
        with ExitStack() as held:
            for path in sorted(self._tables):
                lock = QLockFile(f"{path}.capclust-lock")
                lock.setStaleLockTime(1000 * STALE_SECONDS)
                while not lock.tryLock(100):
                    if lock.error() != QLockFile.LockError.LockFailedError:
                        raise Blocked(path, os.strerror(errno.EACCES))
                    check()
                held.callback(lock.unlock)
            yield

    def prepare(self, check: Check) -> None:
        """Before the swap, make the files whose tables cannot be replaced in place."""
        for path in [path for path in self._tables if not self._takes_tables_in_place(path)]:
            with blaming(path):
                self._fill_a_copy(path, check)
            del self._tables[path]

    def swap(self, check: Check, commit: Callable[[], None]) -> None:
        """Put everything in its place, and `commit` what is elsewhere. If one fails, none is."""
        with ExitStack() as undo:
            filled = [(path, self._fill(path, undo, check)) for path in self._tables]
            check()
            undo.callback(self._move_back)
            self._move_files()
            # A commit cannot be undone, so those come last.
            commit()
            for path, dataset in filled:
                with blaming(path):
                    datasets.succeed(dataset.CommitTransaction)
                self.committed.append(path)
            self._moves.clear()

    def clear(self) -> list[Path]:
        """Remove the waiting folders. Returns those that stay."""
        if not self._moves:  # else they hold older files that could not be put back
            for folder in self.folders.values():
                shutil.rmtree(folder, ignore_errors=True)
        return [folder for folder in self.folders.values() if folder.exists()]

    @property
    def stranded(self) -> list[Path]:
        """Older files that were moved aside, and could not be moved back."""
        return [to for _, to in self._moves if to.parent.name == OLDER]

    def _folder(self, parent: Path) -> Path:
        parent = Path(os.path.realpath(parent))
        if parent not in self.folders:
            # Not by tempfile, whose folders are private: on Windows the files would stay so.
            folder = parent / f"capclust-{uuid.uuid4().hex[:8]}"
            folder.mkdir()
            self.folders[parent] = folder
        return self.folders[parent]

    def _takes_tables_in_place(self, path: Path) -> bool:
        """Others may have a database open, so it is never swapped for a copy."""
        return has_content(path) and self._tables[path][0].target.driver in DATABASES

    def _fill(self, path: Path, undo: ExitStack, check: Check) -> Any:
        """The database, with its new tables in a transaction that is yet to be committed."""
        with blaming(path):
            dataset = undo.enter_context(datasets.for_update(path))
            datasets.succeed(dataset.StartTransaction)
            undo.callback(lambda: None if path in self.committed else datasets.abandon(dataset))
            _copy_tables(self._tables[path], dataset, check)
        return dataset

    def _fill_a_copy(self, path: Path, check: Check) -> None:
        """For a new file, and for a workbook, which has no transactions."""
        tables = sorted(self._tables[path], key=lambda table: not table.target.waits_as_is)
        target, names = tables[0].target, [str(table.target.table) for table in tables]
        copy, database = self._folder(path.parent) / TABLES / path.name, target.driver in DATABASES
        if threat := threat_to_others(target, names):  # it may have changed since the run began
            raise OSError(threat)
        self.claim(target._replace(path=path).files)
        if has_content(path) and (target.driver not in WORKBOOKS or other_layers(path, names)):
            (shutil.copytree if path.is_dir() else shutil.copyfile)(path, copy)
        elif target.waits_as_is:
            copy = tables.pop(0).source
        self._made[path] = copy
        if not tables:
            return
        with datasets.for_update(copy, target.driver, target.spatialite) as dataset:
            if database:
                datasets.succeed(dataset.StartTransaction)
            _copy_tables(tables, dataset, check)
            if database:
                datasets.succeed(dataset.CommitTransaction)
        # A workbook is written as it is closed.
        datasets.checked(lambda: datasets.count_rows(copy), lambda rows: rows is not None)

    def _move_files(self) -> None:
        """The older files all go first: that is the step that an open file refuses."""
        waiting = (file for folder in self.folders.values() for file in sorted(folder.iterdir()))
        new = {file.parents[1] / file.name: file for file in waiting if file.name != TABLES}
        for file in self._claimed:
            if os.path.lexists(file):
                self._move(file, self.folders[file.parent] / OLDER / file.name, file)
        for final, file in (new | self._made).items():
            with suppress(OSError):  # there is no older file, or the disk has no permissions
                shutil.copymode(self.folders[final.parent] / OLDER / final.name, file)
            self._move(file, final, final)

    def _move(self, file: Path, to: Path, blame: Path) -> None:
        with blaming(blame):
            if os.path.lexists(to):  # a part that no check foresaw, so it may be anyone's
                raise FileExistsError(os.strerror(errno.EEXIST))
            to.parent.mkdir(exist_ok=True)
            os.replace(file, to)
        self._moves.append((file, to))

    def _move_back(self) -> None:
        failed = []
        for file, to in reversed(self._moves):
            try:
                os.replace(to, file)
            except OSError:
                failed.append((file, to))
        self._moves = failed
        for folder in self.folders.values():
            with suppress(OSError):  # there is none, or it is not empty
                (folder / OLDER).rmdir()


@contextmanager
def blaming(path: Path | str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise Blocked(path, str(error.strerror or error).rstrip(".")) from None


def _copy_tables(tables: list[_Table], dataset: Any, check: Check) -> None:
    for source, target, options, indexed in tables:
        copying.copy_table(source, dataset, str(target.table), options, indexed, check)
