"""From the files that the user named to the parts that hold the inputs or the outputs."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from digraphid.core import InputError, Labels
from digraphid.io import _limits, _stacks
from digraphid.io._files import SINGLE, File
from digraphid.io._grids import grid
from digraphid.io._names import Position, distinctive
from digraphid.io._options import Options
from digraphid.io._sheets import Sheet, sheets
from digraphid.io._variables import Variables, plain
from digraphid.observations import NoTable, Part, Table, cleaned, folded, listed, run_column, some

SPELLINGS = {
    "input_covs": ("input_covs", "input_cov", "input_covariances", "Cx"),
    "inputs": ("inputs", "input", "X"),
    "output_covs": ("output_covs", "output_cov", "output_covariances", "Cy"),
    "outputs": ("outputs", "output", "Y"),
}
_EXTRAS = ("labels", "processes", "n_samples", "n_input_samples")
_LISTED = 30  # matrices of a workspace


@dataclass
class Sources:
    """Opens each file once, and remembers the sample counts that it finds there."""

    options: Options
    counts: dict[str, Any] = field(default_factory=dict)
    _opened: dict[Any, Variables] = field(default_factory=dict)

    def roles(self, file: File, paired: bool) -> dict[str, list[File]]:
        """The inputs and the outputs of a file that holds both, by the names that it gives them."""
        if file.format in SINGLE or file.member is not None:
            raise InputError(
                f"{file} is a single table, so say what it holds: --series Y.csv for rows in time "
                "order, --outputs Y.csv --by COLUMN for outputs alone, "
                "or --inputs X.csv --outputs Y.csv --by COLUMN."
            )
        if file.holds_arrays:
            variables = self._variables(file)
            names = variables.names
            found = {role: variables.find(*spellings) for role, spellings in SPELLINGS.items()}
        else:
            names = [Path(sheet.name).name for sheet in sheets(file, self.options)]
            found = {
                role: next((n for n in names if plain(n) in map(plain, spellings)), None)
                for role, spellings in SPELLINGS.items()
            }
        chosen = {}
        for side in (("input_covs", "inputs"), ("output_covs", "outputs")):
            present = [role for role in (side[::-1] if paired else side) if found[role]]
            # Other matrices beside the outputs may be the inputs, under a name that we do not know.
            others = set(map(plain, names)) - {
                plain(n) for n in (*_EXTRAS, *filter(None, found.values()))
            }
            if not present and "inputs" in side and not others:
                continue
            if not present:
                raise InputError(
                    f"{file} holds neither {side[0]} nor {side[1]}; it holds "
                    f"{self._inventory(file, names)}. Use those names, or say which is which, as "
                    f"in --input-covs {file}:NAME --output-covs {file}:NAME."
                    " For samples, the flags are --inputs and --outputs. For outputs alone, name "
                    "only those."
                )
            chosen[present[0]] = [replace(file, member=found[present[0]])]
            if present[1:]:
                used, unused = (found[role] for role in present)
                self.options.note(f"{used!r} was used, and {unused!r} was not.", str(file))
        return chosen

    def parts(self, files: list[File], role: str, n_nodes: int | None) -> list[Part]:
        """The parts of the files, each named after its file if it is alone there."""
        parts: list[Part] = []
        archives = {file: file.contents() for file in files if file.format == "archive"}
        files = [entry for file in files for entry in archives.get(file, [file])]
        for file, stem in zip(files, distinctive([file.stem for file in files]), strict=True):
            own = (
                self._arrays(file, role, n_nodes) if file.holds_arrays else self._tables(file, role)
            )
            if len(own) == 1 and (file.member is None or (len(files) > 1 and file.holds_arrays)):
                own[0].name = file.member or stem
            parts += own
        self._check_grouping(parts)
        for archive, entries in archives.items():
            if len(entries) > 1 and parts[0].grouped:
                self.options.note(
                    f"the rows of {listed(file.entry for file in entries)} were all taken as "
                    f"{role}. To read just one, name it as {entries[0]}.",
                    str(archive),
                )
        return parts

    def _check_grouping(self, parts: list[Part]) -> None:
        seen: dict[str, Part] = {}
        for part in parts:
            if part.grouped != parts[0].grouped:
                raise _no_such_column(parts[0] if part.grouped else part, self.options.by, "by")
            first = seen.setdefault(folded(part.where if part.grouped else part.name), part)
            if first is not part:
                raise InputError(
                    f"{first.where} and {part.where} would be the same process, {part.name!r}. "
                    "Name each file once, and give each process its own name."
                )

    def check_columns(self, xs: list[Part], ys: list[Part]) -> None:
        """Refuse column names that match nothing: they are slips, and would do nothing silently."""
        options = self.options
        for own, other in ((ys, xs), (xs, ys))[: 1 if options.series else 2]:
            by_file = own[1:] and other and other[0].grouped and not options.series
            if options.by is not None and own and not own[0].grouped and not by_file:
                raise _no_such_column(own[0], options.by, "by")
        named = {"time": [options.time], "node": [options.node], "value": [options.value]}
        named |= {"row-id": [*options.row_id], "ignore": [*options.ignore], "keep": [*options.keep]}
        for flag, names in named.items():
            parts = ys[:1] if flag == "time" else xs + ys
            known = {folded(n) for part in parts if isinstance(part, Table) for n in part.names}
            for name in names:
                if name is not None and folded(name) not in known:
                    raise _no_such_column(parts[-1], name, flag)

    def _tables(self, file: File, role: str) -> list[Table]:
        found = sheets(file, self.options)
        tables: list[Table] = []
        for sheet in found:
            try:
                tables.append(self._table(sheet, role))
            except NoTable:
                if not tables and sheet is found[-1]:
                    raise
                self.options.note("this sheet holds no table and was left out.", sheet.where)
        if any(table.grouped for table in tables):
            for table in tables:
                if not table.grouped:
                    text = f"this sheet has no column {self.options.by!r} and was left out."
                    self.options.note(text, table.where)
            tables = [table for table in tables if table.grouped]
            if len(tables) > 1:
                names = listed([table.name for table in tables])
                text = f"the sheets {names} were read as one table; {file}:SHEET reads one alone."
                self.options.note(text, str(file))
        for table in tables:
            table.refuse_unsaved()
        return tables

    def _table(self, sheet: Sheet, role: str) -> Table:
        square = role.endswith("covs")
        options, cells = self.options, grid(sheet, self.options, square=square)
        taken = (*options.keep, *options.ignore)
        free = (name for name in cells.header or () if name not in taken)
        if options.series and options.by is None and (name := run_column(free)):
            options.by = name
            options.note(f"The column {name!r} names each row's run (--by).")
        table = cleaned(cells, options, square=square)
        _limits.check_width(table.width, "nodes", table.where)
        if table.width < 2 - (options.series and role == "inputs"):  # there may be a single driver
            raise NoTable(
                f"{table.where} has fewer than two columns of numbers to be nodes. If a row holds "
                "one node's value, name those two columns with --node and --value."
            )
        return table

    def _inventory(self, file: File, names: list[str]) -> str:
        """What a file holds. Of a whole workspace, only the matrices matter."""
        shapes = self._variables(file).matrices() if file.holds_arrays else {}
        if not shapes:
            return listed(names, 12) or "nothing"
        sizes = (f"{name!r} ({' x '.join(map(str, shape))})" for name, shape in shapes.items())
        return f"the matrices {some(sizes, _LISTED)}"

    def _variables(self, file: File) -> Variables:
        if (whole := replace(file, member=None)) not in self._opened:
            self._opened[whole] = Variables(whole, self.options)
        return self._opened[whole]

    def _arrays(self, file: File, role: str, n_nodes: int | None) -> list[Part]:
        variables, options = self._variables(file), self.options
        extras = {extra: name for extra in _EXTRAS if (name := variables.find(extra))}
        if file.member is None:
            name = variables.find(*SPELLINGS[role])
        elif (name := variables.find(file.member)) is None:
            raise InputError(
                f"{file.path} has no variable {file.member!r}, only "
                f"{self._inventory(file, variables.names)}."
            )
        names = [name] if name else [n for n in variables.names if n not in extras.values()]
        if names[1:] and not _alike(variables.matrices(), names):
            raise InputError(
                f"{file} holds {self._inventory(file, names)}, and nothing says which to use. "
                f"Pick one, as in --{role.replace('_', '-')} {file}:NAME."
            )
        labels = _names(variables, extras.get("labels"), "node")
        processes = _names(variables, extras.get("processes"), "process")
        if len(names) == 1:
            value, where = variables[names[0]], f"{file.path}:{names[0]}"
        else:
            value, where, processes = [variables[n] for n in names], str(file), tuple(names)
            options.note(f"each of {listed(names)} is one process ({file}:NAME picks one).", where)
        if square := role.endswith("covs"):
            matrices = _stacks.covariances(value, where, options)
            count = "n_samples" if role == "output_covs" else "n_input_samples"
            if count in extras:
                self.counts[count] = variables[extras[count]]
        else:
            n_nodes, matlab = len(labels) if labels else n_nodes, file.format == "mat"
            matrices = _stacks.samples(value, where, options, n_nodes=n_nodes, matlab=matlab)
        if processes is not None and len(processes) != len(matrices):
            raise InputError(f"{where} has {len(matrices)} processes, but {len(processes)} names.")
        gaps = options.gaps and not square
        return [
            _stacks.Matrix(matrix, where, processes[m] if processes else Position(m), labels, gaps)
            for m, matrix in enumerate(matrices)
        ]


def _no_such_column(part: Part, name: str, flag: str) -> InputError:
    has = f" Its columns are {listed(part.names, 12)}." if isinstance(part, Table) else ""
    return InputError(f"{part.where} has no column {name!r} (--{flag}).{has}")


def _alike(shapes: dict[str, tuple[int, ...]], names: list[str]) -> bool:
    """Whether the variables could be one process each: all are matrices, with a side in common."""
    if any(len(shapes.get(name, ())) != 2 for name in names):
        return False
    return bool(set.intersection(*(set(shapes[name]) for name in names)))


def _names(variables: Variables, name: str | None, what: str) -> Labels | None:
    if name is None:
        return None
    return _stacks.names_in(variables[name], f"{variables.path}:{name}", what)
