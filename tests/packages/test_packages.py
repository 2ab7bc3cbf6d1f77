"""The packages in dist/, tried outside the checkout."""

import platform
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from tools.session import ROOT

JOIN = (
    "COPY (FROM 'examples/stations.csv') TO 's.parquet';"
    "SELECT count(*) AS n FROM 'examples/rides.csv' JOIN 's.parquet' ON to_station = station"
)


@pytest.fixture(scope="module")
def outside(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outside")
    shutil.copytree(ROOT / "examples", folder / "examples")
    return folder


def run(folder, *command):
    done = subprocess.run(
        list(map(str, command)),
        cwd=folder,
        env={"PATH": "/usr/bin:/bin", "HOME": str(folder)},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def unpacked(outside):
    with tarfile.open(next(ROOT.glob("dist/tenon-*.tar.gz"))) as archive:
        archive.extractall(outside)
    return next(outside.glob("tenon-*"))


@pytest.fixture(scope="module")
def python(outside):
    subprocess.run([sys.executable, "-m", "venv", outside / "venv"], check=True)
    neighbours = ["duckdb", "numba", "matplotlib", "polars", "pytest", "-r", ROOT / "tools/requirements/notebook.txt"]
    subprocess.run(
        [outside / "venv/bin/pip", "install", "--quiet", next(ROOT.glob("dist/*.whl")), *neighbours], check=True
    )
    return outside / "venv/bin/python"


def test_the_archive_brings_all_that_it_needs(outside, unpacked):
    assert run(outside, unpacked / "bin/tenon", "-c", JOIN) == "n\n116\n"
    paths = re.findall(r"=> (\S+)", run(outside, "ldd", unpacked / "bin/tenon"))
    assert not [
        path
        for path in paths
        if str(unpacked) not in path and not re.match(r"lib(c|m|dl|rt|pthread|gcc_s|stdc\+\+)\.", Path(path).name)
    ]
    assert {"libnuma1", "llvm-19-dev"} <= {path.parent.name for path in unpacked.glob("share/doc/tenon/*/copyright")}
    assert "llvm" not in run(outside, "nm", "-D", "--defined-only", unpacked / "lib/libtenon.so").lower()


@pytest.mark.skipif(platform.machine() != "x86_64", reason="emulates older x86 processors")
@pytest.mark.parametrize("processor", ["Haswell", "Nehalem"])
def test_without_avx512(outside, unpacked, python, processor):
    script = (
        f"SET join_algorithm = p_mpsm; {JOIN};"
        "CREATE TABLE t AS SELECT i * 7919 % 200003 AS k FROM generate_series(1, 200000) g(i);"
        "SELECT count(*) AS n FROM t a JOIN t b USING (k) WHERE a.k > 0"
    )
    emulator = ["qemu-x86_64", "-cpu", processor]
    assert run(outside, *emulator, unpacked / "bin/tenon", "-c", script).split() == ["n", "116", "n", "200000"]
    code = f"import tenon; db = tenon.connect(); print([db.sql(one).fetchall() for one in {script.split(';')}][2::2])"
    assert run(outside, *emulator, python, "-c", code) == "[[(116,)], [(200000,)]]\n"


def test_a_project_builds_against_the_library(outside, unpacked):
    run(outside, "cmake", "-S", "examples/cpp", "-B", "cpp", "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={unpacked}")
    run(outside, "cmake", "--build", "cpp")
    assert run(outside, "cpp/busiest") == "Harbour Gate: 36\nCorn Market: 34\n"


def test_the_wheel_has_the_command(outside, python):
    assert run(outside, python.with_name("tenon"), "-c", JOIN) == "n\n116\n"


def test_the_wheel_is_small_and_keeps_its_libraries_to_itself(outside, python):
    wheel = next(ROOT.glob("dist/*.whl"))
    assert "manylinux_2_34" in wheel.name and wheel.stat().st_size < 40e6
    assert '"manylinux_2_34' in run(outside, sys.executable, "-m", "auditwheel", "show", wheel)
    site = next(outside.glob("venv/lib/*/site-packages"))
    brought = list(site.glob("tenon.libs/*"))
    assert brought and all(re.search(r"-[0-9a-f]{8}\.so", path.name) and "z3" not in path.name for path in brought)
    assert (site / "tenon/share/doc/tenon/libnuma1/copyright").exists()
    for program in [site / "tenon/bin/tenon", *site.glob("tenon/**/*.so"), *brought]:
        for paths in re.findall(r"path: \[(.*)\]", run(outside, "readelf", "-d", program)):
            assert all(path.startswith("$ORIGIN") for path in paths.split(":")), program


@pytest.mark.parametrize("first", range(5))
def test_the_wheel_loads_beside_its_neighbours(outside, python, first):
    uses = [
        "import tenon; assert tenon.sql('SELECT sum(i) FROM range(99999) r(i)').fetchone() == (4999850001,)",
        "import numba; assert numba.njit(lambda n: n + 1)(1) == 2",
        "import pyarrow; assert pyarrow.compress(b'a' * 99, 'zstd')",
        "import duckdb; assert duckdb.sql('SELECT 1').fetchall() == [(1,)]",
        "import polars; assert polars.Series([1, 2]).sum() == 3",
    ]
    run(outside, python, "-c", "\n".join([*uses[first:], *uses]))


def test_pip_builds_from_the_repository(outside, python):
    target = outside / "from_source"
    pip = [python, "-m", "pip", "install", "--quiet", "--no-deps", "--target", target, f"git+file://{ROOT}"]
    subprocess.run(pip, check=True)
    there = ["env", f"PYTHONPATH={target}"]
    assert run(outside, *there, target / "bin/tenon", "-c", JOIN) == "n\n116\n"
    code = f"import tenon; print(tenon.__path__[0], tenon.connect().sql({JOIN.partition(';')[2]!r}).fetchone())"
    without_avx2 = ["qemu-x86_64", "-cpu", "Nehalem"] if platform.machine() == "x86_64" else []
    assert run(outside, *there, *without_avx2, python, "-c", code) == f"{target}/tenon (116,)\n"


def test_a_missing_system_package_gives_the_command_that_installs_it(tmp_path):
    command = ["cmake", f"-DCMAKE_SYSROOT={tmp_path}", "-S", ROOT, "-B", tmp_path / "build"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode != 0 and re.search(r"sudo apt-get install .*libnuma-dev", done.stderr)


def test_the_python_interface(outside, python):
    copy = shutil.copytree(Path(__file__).with_name("in_wheel"), outside / "in_wheel")
    run(outside, python, "-m", "pytest", "-q", *sorted(copy.glob("*.py")))


def test_the_first_releases_python_program(outside, python):
    run(outside, python, "-m", "pytest", "-q", shutil.copy(ROOT / "tests/released/program.py", outside))


def test_the_first_releases_cpp_program(outside, unpacked):
    source = ROOT / "tests/released"
    run(outside, "cmake", "-S", source, "-B", "released", "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={unpacked}")
    run(outside, "cmake", "--build", "released")
    assert run(outside / "released", "./program") == "ok\n"


def test_the_manuals_python_examples(outside, python):
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    examples = [code for page in pages for code in re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)]
    assert examples
    for code in examples:
        run(outside, python, "-c", code)
