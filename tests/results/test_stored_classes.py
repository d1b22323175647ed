"""The table of stored classes describes the code, and frees the format from the code's names."""

import dataclasses
import io
import pickle
import re
import shutil
import subprocess
import sys
from functools import cached_property
from pathlib import Path
from types import FunctionType, MethodType

import pytest

import statsmodels_oiv as oiv
from statsmodels_oiv.legacy import names, upgrades
from statsmodels_oiv.legacy.records import Record
from statsmodels_oiv.results import storage
from statsmodels_oiv.results.stored_classes import CLASSES
from tests.results import stored_cases, stored_results

pytestmark = pytest.mark.filterwarnings(
    "ignore:The rows were put in the order of",
    "ignore::statsmodels_oiv.InferenceWarning",
    "ignore::statsmodels_oiv.FallbackWarning",
)

ENTRY_POINTS = {"_allocated", "_check_version"}
# These classes help to write a pickle, which holds something else in their place.
LEAVE_NO_TRACE = {"_Stamp", "_Portable"}
SET_BY_THE_USER = {"last_results"}


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("statsmodels_oiv")


def objects_in(stored):
    """Our objects that a pickle of `stored` holds, and the pickle. It may name no code of ours."""
    found = []

    class Recorder(pickle.Pickler):
        def reducer_override(self, value):
            if isinstance(value, type | FunctionType | MethodType):
                assert not is_ours(value) or value.__name__ in ENTRY_POINTS, f"{value} is named."
            elif is_ours(type(value)) and type(value).__name__ not in LEAVE_NO_TRACE:
                found.append(value)
            return NotImplemented

    Recorder(file := io.BytesIO()).dump(stored)
    return found, file.getvalue()


def known_attributes(cls):
    layout = storage.layout_of(cls)
    return {*layout.attributes.values(), *layout.derived, *layout.emptied}


def declared_fields(cls):
    if dataclasses.is_dataclass(cls):
        return {field.name for field in dataclasses.fields(cls)}
    return set(getattr(cls, "_fields", ()))


def cached_properties(cls):
    members = [item for parent in cls.__mro__ if is_ours(parent) for item in vars(parent).items()]
    return {name for name, member in members if isinstance(member, cached_property)}


def check_the_table_knows(stored):
    cls = type(stored)
    assert storage.tag_of(cls), f"{cls} needs a row in stored_classes.py."
    unknown = set(getattr(stored, "__dict__", ())) - known_attributes(cls) - SET_BY_THE_USER
    assert not unknown, f"The row of {cls} in stored_classes.py lacks {unknown}."


def check_pickle_of(made):
    objects, pickled = objects_in(made)
    for stored in objects:
        check_the_table_knows(stored)
    # This sees into the pickles that a formula's design holds, too.
    assert set(re.findall(rb"statsmodels_oiv(?:\.\w+)+", pickled)) == {storage.__name__.encode()}


@pytest.fixture(scope="module")
def attributes_by_class():
    """The attributes that a class's objects have today, in every case that holds one."""
    found = {}
    for name in stored_cases.names_in(storage.FORMAT_VERSION):
        if name.startswith("saved again"):
            continue
        made = stored_cases.make(name)
        objects = objects_in(made)[0]
        if hasattr(made, "exog_hat_params"):
            # Linear results make the objects of their tests only when those are asked for.
            made.summary()
            objects += objects_in(made)[0]
        for stored in objects:
            attributes = set(getattr(stored, "__dict__", ()))
            found[type(stored)] = attributes & found.get(type(stored), attributes)
    return found


@pytest.mark.parametrize("name", stored_cases.CASES)
def test_a_pickle_names_only_the_entry_points_and_the_table_knows_all_that_it_holds(name):
    made = stored_cases.make(name)
    check_pickle_of(made)
    if stored_results.is_results(made):
        stored_results.answers(made)
        check_pickle_of(made)
        made.remove_data()
        check_pickle_of(made)


@pytest.mark.parametrize("tag", CLASSES)
def test_a_row_has_the_fields_and_the_cached_properties_of_its_class(tag):
    cls = storage.class_of(tag)
    assert storage.tag_of(cls) == tag, "The path must be that of the module that defines the class."
    assert declared_fields(cls) | cached_properties(cls) <= known_attributes(cls)
    assert storage.layout_of(cls).derived <= cached_properties(cls)
    if declared_fields(cls):
        # A base class that is no dataclass assigns its attributes, and so declares none.
        bases = [known_attributes(base) for base in cls.__mro__[1:] if not declared_fields(base)]
        own = known_attributes(cls).difference(*bases)
        assert own <= declared_fields(cls) | cached_properties(cls)


def test_every_public_class_that_holds_data_has_a_row():
    modules = oiv, oiv.smoothers, oiv.studies
    public = {getattr(module, name) for module in modules for name in module.__all__}
    classes = {cls for cls in public if isinstance(cls, type) and not issubclass(cls, Exception)}
    abstract = {oiv.smoothers.Smoother, oiv.studies.Design, oiv.studies.LinearDesign}
    assert {cls for cls in classes if not storage.tag_of(cls)} == abstract


@pytest.mark.parametrize("version", range(1, storage.FORMAT_VERSION + 1))
def test_archived_objects_load_with_the_attributes_of_todays(version, attributes_by_class):
    """A failure here asks for an entry in legacy/upgrades.py."""
    for name in stored_cases.names_in(version):
        for loaded, _ in stored_results.read(version, name).values():
            for stored in objects_in(loaded)[0]:
                cls, attributes = type(stored), set(getattr(stored, "__dict__", ()))
                assert not isinstance(stored, Record), f"{name}: {cls} was not turned or dropped."
                unknown = attributes - known_attributes(cls) - SET_BY_THE_USER
                assert not unknown, f"{name}: {cls} no longer has {unknown}."
                # What the class supplies may be missing, unless the constructor always sets it.
                always = attributes_by_class.get(cls, set())
                needed = {each for each in always if not hasattr(cls, each)}
                needed |= declared_fields(cls) & always
                assert needed <= attributes, f"{name}: {cls} lacks {needed - attributes}."


def test_every_upgrade_has_a_class_to_apply_to():
    gone = set(names.PRIVATE.values()) - set(CLASSES)
    assert {*upgrades.DEFAULTS, *upgrades.CHANGES, *upgrades.DROPPED} <= {*CLASSES, *gone}
    assert set(upgrades.FROM_THE_MODEL) <= set(CLASSES)
    assert set(upgrades.SUCCESSORS) <= gone


def test_a_class_that_has_a_former_name_has_its_tag_too():
    """Old pickles find whatever has the name, and that is upgraded by its own tag."""
    tags = {row.path: tag for tag, row in CLASSES.items()}
    kept = {path: tag for path, tag in names.PRIVATE.items() if path in tags}
    assert kept == {path: tags[path] for path in kept}


def test_moving_and_renaming_a_class_and_its_field_takes_one_edit_of_the_table(tmp_path):
    package = tmp_path / "statsmodels_oiv"
    shutil.copytree(Path(oiv.__file__).parent, package, ignore=shutil.ignore_patterns("*.pyc"))
    (package / "numerics/timeline.py").rename(package / "numerics/runs.py")
    changes = {
        r"numerics\.timeline\b": "numerics.runs",
        r"\bTimeline\b": "Runs",
        r"\b_shocks\b": "_surprises",
    }
    table = package / "results/stored_classes.py"
    for file in set(package.rglob("*.py")) - {table, *package.glob("legacy/*.py")}:
        source = file.read_text(encoding="utf-8")
        for old, new in changes.items():
            source = re.sub(old, new, source)
        file.write_text(source, encoding="utf-8")
    source = table.read_text(encoding="utf-8").replace("timeline.Timeline", "runs.Runs")
    table.write_text(re.sub(r"\b_shocks\b", "_shocks=_surprises", source), encoding="utf-8")
    program = f"""
import sys
sys.path.insert(1, {str(Path(__file__).parents[2])!r})
from tests.results import stored_results
for version in range(1, {storage.FORMAT_VERSION + 1}):
    results, _ = stored_results.read(version, "risk by a kernel")["fresh"]
    assert type(results._covariance.timeline).__name__ == "Runs"
    assert len(results.shocks) == results.nobs
    results.remove_data()
    assert results.model._surprises is None
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
