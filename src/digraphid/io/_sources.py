"""From the files that the user named to the parts that hold the inputs or the outputs."""

from dataclasses import dataclass, field, replace
from typing import Any

from digraphid.core import InputError, Labels
from digraphid.io import _stacks
from digraphid.io._cells import folded
from digraphid.io._files import File
from digraphid.io._header import NoTable
from digraphid.io._names import Position, distinctive, listed
from digraphid.io._options import Options
from digraphid.io._parts import Part
from digraphid.io._sheets import sheets
from digraphid.io._table import Table
from digraphid.io._variables import Variables, plain

SPELLINGS = {
    "input_covs": ("input_covs", "input_cov", "input_covariances", "Cx"),
    "inputs": ("inputs", "input", "X"),
    "output_covs": ("output_covs", "output_cov", "output_covariances", "Cy"),
    "outputs": ("outputs", "output", "Y"),
}
_EXTRAS = ("labels", "processes", "n_samples", "n_input_samples")


@dataclass
class Sources:
    """Opens each file once, and remembers the sample counts that it finds there."""

    options: Options
    counts: dict[str, Any] = field(default_factory=dict)
    _opened: dict[Any, Variables] = field(default_factory=dict)

    def roles(self, file: File, paired: bool) -> dict[str, list[File]]:
        """The inputs and the outputs of a file that holds both, by the names that it gives them."""
        if file.format in ("text", "gzip", "npy") or file.member is not None:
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
            names = [sheet.name for sheet in sheets(file, self.options)]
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
                    f"{listed(names, 12) or 'nothing'}. Use those names, or say which is which, as "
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
        for file, stem in zip(files, distinctive([file.stem for file in files]), strict=True):
            own = (
                self._arrays(file, role, n_nodes) if file.holds_arrays else self._tables(file, role)
            )
            if len(own) == 1 and (file.member is None or (len(files) > 1 and file.holds_arrays)):
                own[0].name = file.member or stem
            parts += own
        self._check_grouping(parts)
        return parts

    def _check_grouping(self, parts: list[Part]) -> None:
        seen: dict[str, Part] = {}
        for part in parts:
            if part.grouped != parts[0].grouped:
                raise self.no_such_column(parts[0] if part.grouped else part)
            first = seen.setdefault(folded(part.where if part.grouped else part.name), part)
            if first is not part:
                raise InputError(
                    f"{first.where} and {part.where} would be the same process, {part.name!r}. "
                    "Name each file once, and give each process its own name."
                )

    def no_such_column(self, part: Part) -> InputError:
        has = f" Its columns are {listed(part.names, 12)}." if isinstance(part, Table) else ""
        return InputError(f"{part.where} has no column {self.options.by!r} (--by).{has}")

    def _tables(self, file: File, role: str) -> list[Part]:
        found = sheets(file, self.options)
        tables: list[Part] = []
        for sheet in found:
            try:
                tables.append(Table(sheet, self.options, square=role.endswith("covs")))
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
        return tables

    def _variables(self, file: File) -> Variables:
        if file.path not in self._opened:
            self._opened[file.path] = Variables(file, self.options)
        return self._opened[file.path]

    def _arrays(self, file: File, role: str, n_nodes: int | None) -> list[Part]:
        variables, options = self._variables(file), self.options
        extras = {extra: name for extra in _EXTRAS if (name := variables.find(extra))}
        labels = _names(variables, extras.get("labels"), "node")
        processes = _names(variables, extras.get("processes"), "process")
        if file.member is None:
            name = variables.find(*SPELLINGS[role])
        elif (name := variables.find(file.member)) is None:
            raise InputError(
                f"{file.path} has no variable {file.member!r}, only {listed(variables.names, 12)}."
            )
        names = [name] if name else [n for n in variables.names if n not in extras.values()]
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
        gaps = None if square else options.drop_missing or options.fill_missing
        return [
            _stacks.Matrix(matrix, where, processes[m] if processes else Position(m), labels, gaps)
            for m, matrix in enumerate(matrices)
        ]


def _names(variables: Variables, name: str | None, what: str) -> Labels | None:
    if name is None:
        return None
    return _stacks.names_in(variables[name], f"{variables.path}:{name}", what)
