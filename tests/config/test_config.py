import time
from pathlib import Path

import pytest
from helpers import CONFIGS
from hypothesis import given
from hypothesis import strategies as st

from tnf_hpc import InputError
from tnf_hpc.config.document import MAX_BYTES
from tnf_hpc.config.load import load
from tnf_hpc.support.quantities import number, slurm_time

TEXT = """# Hüber et al.
force:
  model: tm
  cutoff: 5.8 m_pi
operator: V(1+P)
basis:
  J: [1/2, 3/2]
  parity: [-1]
  T: [1/2]
  jmax: 2
grids:
  p: {n: 4, max: 10, mid: 2}
  q: {points: [0.2, 0.4, 1.3], weights: [0.1, 0.3, 0.9]}
tolerance: 0.001
"""
LISTED = "{points: [0.2, 0.4, 1.3], weights: [0.1, 0.3, 0.9]}"


def read(text=TEXT, encoding="utf-8", assignments=(), name="job.yaml"):
    Path(name).write_bytes(text.encode(encoding))
    return load(name, assignments).job.configuration


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *(("0.001", x) for x in ("1e-3", "1E-3", "1.0D-3", '"1e-3"', "1e−3", ".001")),
        *(("[1/2]", x) for x in ("1/2", "0.5", '"1/2"', "½", "[0.5, 1/2]")),
        *(("[-1]", x) for x in ("-", "-1", "odd", "ODD", "[-]", "[ - ]", "- # odd", "\n    - -", '"-"')),
        *(("[1/2, 3/2]", x) for x in ("1/2..3/2", "1/2-3/2", "0.5 to 1.5", "{max: 3/2}", "3/2, 1/2", "[1/2 .. 3/2]")),
        *(("5.8 m_pi", x) for x in ("5.8m_pi", "5.8 M_PI", "5.8 mπ", "5.8 * m_pi")),
        ("model: tm", "Model: TM"),
        ("V(1+P)", "v (1 + p)"),
        ("  J:", "  j:"),
        ("jmax: 2", "JMAX: 2.0"),
        ("{n: 4, max: 10, mid: 2}", "{<<: &common {n: 4, max: 1}, max: 10, mid: 2}"),
        ("\n", "\r\n"),
        ("  ", "\xa0\xa0"),
    ],
)
def test_other_spellings_mean_the_same(old, new):
    assert read(TEXT.replace(old, new)) == read()


@pytest.mark.parametrize("spelling", ["+", "+1", "1", "even", "[+]"])
def test_positive_parity(spelling):
    assert read(TEXT.replace("[-1]", spelling))["basis"]["parity"] == [1]


@pytest.mark.parametrize("cutoff", ["809.68 MeV", "4.10324020749 fm^-1", "4.10324020749 fm⁻¹", "4.10324020749 1/fm"])
def test_cutoff_units(cutoff):
    assert float(read(TEXT.replace("5.8 m_pi", cutoff))["force"]["cutoff"].split()[0]) == pytest.approx(4.10324020749)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"])
def test_encodings(encoding):
    assert read(encoding=encoding) == read()


@pytest.mark.parametrize(
    "mesh",
    [
        "0.2 0.1\n0.4 0.3\n1.3 0.9",
        "My mesh\n3\n\n0.2, 0.1\n0.4, 0.3 ! a comment\n\n1.3, 0.9\n",
        "# k w\n2.0D-01 1.0d-1\n4.0D-01 3.0D-01\n1.3D+00 9.0D-01\n",
        "3 points\r\n1 0.2 0.1\r\n2 0.4 0.3\r\n3 1.3 0.9\r\n",
        "k;w\n0,2;0,1\n0,4;0,3\n1,3;0,9\n",
        '"weight","k"\n0.1,0.2\n0.3,0.4\n0.9,1.3\n,\n',
    ],
)
def test_mesh_files_are_found_beside_the_configuration(mesh):
    Path("folder").mkdir()
    Path("folder/mesh.dat").write_text(mesh)
    assert read(TEXT.replace(LISTED, "{file: mesh.dat}"), name="folder/job.yaml") == read()


@pytest.mark.parametrize(
    ("mesh", "cause"),
    [
        ("0.2\n0.1\n", r"mesh.dat:2: .*not sorted"),
        ("4\n0.2\n0.3\n", r"mesh.dat:1: .*says 4 points, but 2 follow"),
        ("0.2 0.1\n0.4\n", r"mesh.dat:2: .*has 1 fields"),
        ("nan\n0.4\n", r"mesh.dat:1: .*not a finite number"),
        ("0.2 ****\n0.4 0.1\n", r"mesh.dat:1: .*not a finite number"),
        ("k,w\nn/a,0.1\n0.4,0.1\n0.6,0.1\n", "mesh.dat:2: .*title or a damaged point"),
        ("#DIV/0!,0.1\n0.4,0.1\n", r"mesh.dat:1: .*not a finite number"),
        ("0,2\n1,4\n", "decimal mark"),
        ("2\n2.5\n3.5\n", "may be the count"),
        ("nothing here\n", "holds no points"),
    ],
)
def test_faulty_mesh_files(mesh, cause):
    Path("mesh.dat").write_text(mesh)
    with pytest.raises(InputError, match=cause):
        read(TEXT.replace(LISTED, "{file: mesh.dat}"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("jmax", "jmx", r"job.yaml:10: basis.jmx: unknown key; did you mean 'jmax'"),
        ("  jmax: 2", "  jmax: 2\n  jmax: 3", r"job.yaml:11: basis.jmax: the key is repeated \(first at job.yaml:10\)"),
        ("  jmax: 2", "  jmax: 2\n  JMAX: 3", r"job.yaml:11: basis.jmax: the key is repeated"),
        ("5.8 m_pi", "5.8", r"job.yaml:4: force.cutoff: .* needs a number and a unit; write it like"),
        ("5.8 m_pi", "5.8 MeV", r"job.yaml:4: force.cutoff: .*check the unit"),
        ("0.2, 0.4", "0.4, 0.2", r"job.yaml:13: grids.q.points: the grid is not sorted"),
        ("0.001", ".nan", r"job.yaml:14: tolerance: .* not a finite number"),
        ("[1/2, 3/2]", "1", r"job.yaml:7: basis.J: '1' is impossible .* half-integer"),
        ("[1/2, 3/2]", "[]", r"job.yaml:7: basis.J: the list is empty"),
        ("T: [1/2]", "T: 5/2", r"job.yaml:9: basis.T: .* use 1/2 or 3/2"),
        ("model: tm", "model: n2lo", r"job.yaml:2: force: all constants are zero or unset"),
        ("model: tm", "model: urbana", r"job.yaml:3: force.model: .* did you mean 'urbana-ix'"),
        ("mid: 2", "mid: 12", r"job.yaml:12: grids.p.mid: 12 is not below max"),
        ("n: 4", "n: 1e9", r"job.yaml:12: grids.p.n: .* from 1 to 512"),
        ("  jmax: 2", "\tjmax: 2", r"job.yaml:10: not valid YAML .* not tabs"),
        ("operator: V(1+P)\n", "", r"the key 'operator' is missing"),
    ],
)
def test_faults_name_the_file_line_and_key(old, new, message):
    with pytest.raises(InputError, match=message):
        read(TEXT.replace(old, new))


def test_set_changes_and_removes_keys():
    changed = read(assignments=["basis.parity=+", "GRIDS.p.n=6", "tolerance=", "force.constants.d=-1", "basis.J=[5/2]"])
    assert (changed["basis"]["parity"], changed["basis"]["J"], changed["grids"]["p"]["n"]) == ([1], ["5/2"], 6)
    assert changed["force"]["constants"]["d"] == -1
    with pytest.raises(InputError, match=r"--set 'basis.jmx=1': basis.jmx: unknown key"):
        read(assignments=["basis.jmx=1"])


@pytest.mark.parametrize(
    "text",
    [
        "a: " + "[" * 30 + "]" * 30,
        "a: " + "[" * 100_000,
        "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}, *a{i}]\n" for i in range(40)),
        "a: [" + "1," * 400_000 + "]",
        "#" * (MAX_BYTES + 1),
        TEXT.replace("n: 4", "n: 512").replace(LISTED, "{n: 512, max: 5}").replace("[1/2, 3/2]", "1/2..41/2"),
    ],
    ids=["nesting", "deep nesting", "aliases", "values", "bytes", "result"],
)
def test_what_passes_a_limit_is_refused_without_expanding_it(text):
    start = time.process_time()
    with pytest.raises(InputError, match=r"limit of|maximum nesting depth"):
        read(text)
    assert time.process_time() - start < 2


@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.yaml")), ids=lambda path: path.stem)
def test_shipped_configurations_load_without_warnings_and_resolve_to_themselves(path):
    loaded = load(path)
    assert not loaded.warnings
    if "file" not in loaded.job.configuration["force"]:
        assert load(loaded.job.configuration).job.configuration == loaded.job.configuration


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_survive_pythons_and_fortrans_printing(value):
    assert number(repr(value)) == number(f"{value:.17E}".replace("E", "D")) == value


@given(st.integers(0, len(TEXT)), st.integers(0, 6), st.text("[]{}:,-&*!|>'\"#%@ \n\t.e01", max_size=4))
def test_damaged_text_loads_or_is_refused_as_bad_input(position, removed, inserted):
    try:
        assert read(TEXT[:position] + inserted + TEXT[position + removed :])["operator"]
    except InputError as error:
        assert "job.yaml:" in str(error)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("jmax: 2", "jmax:2", r"job.yaml:10: .*write 'jmax: 2'"),
        ("jmax: 2", "jmax = 2", r"job.yaml:10: .*write 'jmax: 2'"),
        ("{n: 4, max: 10,", "{n:4, max:10,", r"job.yaml:12: grids.p: .*write 'n: 4'"),
        ("mid: 2}", "mid: 2", r"job.yaml:12: the { on this line is not closed"),
        ("mid: 2}", "mid: 2,5}", r"job.yaml:12: grids.p: '2,5' has a decimal comma; write 2.5"),
        ("{n: 4, max: 10, mid: 2}", "[n: 4, max: 4]", r"job.yaml:12: grids.p: .*write { } in place of \[ \]"),
        ("  jmax: 2", "jmax: 2", r"job.yaml:10: jmax: .*belongs under basis"),
        ("[1/2, 3/2]", "1/2 3/2", r"job.yaml:7: basis.J: .*write \[1/2, 3/2\]"),
        ("model: tm", 'model: "tm', r"job.yaml:3: the quote .* is not closed"),
        ("max: 10", "max: 2000", r"job.yaml:12: grids.p.max: .*300 fm\^-1; if it is in MeV, write 2000 MeV"),
        ("max: 10", "max: 10 m", r"job.yaml:12: grids.p.max: 'm' is not known"),
        ("0.2, 0.4, 1.3", "40, 80, 260 MeV", r"job.yaml:13: .*'40' has no unit"),
    ],
)
def test_slips_are_named_on_their_own_line(old, new, message):
    with pytest.raises(InputError, match=message):
        read(TEXT.replace(old, new))


def test_momenta_take_units():
    assert read(TEXT.replace("max: 10, mid: 2", "max: 10 fm^-1, mid: 2 1/fm")) == read()
    assert read(TEXT.replace("max: 10", "max: 1.973269804 GeV"))["grids"]["p"]["max"] == pytest.approx(10)
    Path("mesh.dat").write_text("k [MeV], w [MeV]\n197.3269804, 394.6539608\n591.9809412, 394.6539608\n")
    grid = read(TEXT.replace(LISTED, "{file: mesh.dat}"))["grids"]["q"]
    assert (*grid["points"], *grid["weights"]) == pytest.approx((1, 3, 2, 2))


@pytest.mark.parametrize(
    ("grid", "mesh", "doubt"),
    [
        ("{n: 4, max: 300}", "", "If MeV was meant, write 300 MeV"),
        ("{n: 4, max: 300 fm^-1}", "", None),
        ("{file: mesh.dat}", "0.220 0.082\n0.726 0.519\n2.215 1.841\n6.470 5.983", "swapped"),
        ("{file: mesh.dat}", "0.082 0.220\n0.519 0.726\n1.841 2.215\n5.983 6.470", None),
        ("{file: mesh.dat}", "3\n4\n5\n6", "may be the count"),
    ],
)
def test_doubtful_grids_get_a_warning(grid, mesh, doubt):
    Path("mesh.dat").write_text(mesh)
    read(TEXT.replace(LISTED, grid))
    warnings = " ".join(load("job.yaml").warnings)
    assert doubt in warnings if doubt else not warnings


def test_a_grid_beyond_the_regulator_gets_a_warning():
    read(TEXT.replace("model: tm\n  cutoff: 5.8 m_pi", "model: em500-lnl").replace(LISTED, "[25, 50]"))
    assert "as good as zero" in load("job.yaml").warnings[0]


@pytest.mark.parametrize("first", ["4", "4.0", "4 4.0"])
def test_count_lines(first):
    Path("mesh.dat").write_text(f"{first}\n0.2\n0.6\n1.5\n3.0\n")
    assert read(TEXT.replace(LISTED, "{file: mesh.dat}"))["grids"]["q"]["points"] == (0.2, 0.6, 1.5, 3.0)


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        ("90", 90),
        ("30:30", 30.5),
        ("1:30:00", 90),
        ("1-12", 2160),
        ("2-00:30", 2910),
        ("1-0:0:30", 1440.5),
        ("4h", 240),
        ("0", 0),
    ],
)
def test_every_form_of_sbatch_time(text, minutes):
    assert slurm_time(text) == 60 * minutes
