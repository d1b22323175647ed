"""Writes the pickles that every later release must open: python -m tests.results.stored_results

Run it under Python 3.10 with the oldest supported dependencies. It writes the archive of the format
of the package that it imports, and only adds the cases that the archive lacks: a test that fails
on a released format's case means that users' files fail too. With `--anew` it starts afresh, which
is for a format that has not been released.
"""

import argparse
import io
import json
import pickle
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np

import statsmodels_oiv as oiv
from statsmodels_oiv.results.storage import FORMAT_VERSION
from tests.results import stored_cases

NEW_ROWS = {"g": ["a", "c"], "w": [0.5, -1.0], "x": [1.0, 2.0], "risk": [1.0, 2.0], "unit": [0, 3]}


def predictions(results):
    if isinstance(results.model, getattr(oiv, "IVX", ())) or hasattr(results.model, "formula"):
        return results.predict(NEW_ROWS)
    return results.predict(np.eye(len(results.params)))


# What a user would ask of results. Each kind of results answers some of these.
QUESTIONS = {
    "params": lambda results: results.params,
    "bse": lambda results: results.bse,
    "pvalues": lambda results: results.pvalues,
    "fvalue": lambda results: results.fvalue,
    "predict": predictions,
    "j": lambda results: results.overid_test().statistic,
    "effective_f": lambda results: results.first_stage().effective_f,
    "endogeneity": lambda results: results.endogeneity_test().statistic,
    "ar": lambda results: results.conf_set(-1, method="ar").intervals,
    "lm": lambda results: results.weak_iv_test({-1: 1.0}).statistic,
    "agreement": lambda results: results.agreement_test().statistic,
    "autocorrelation": lambda results: results.autocorrelation_test().statistic,
    "persistence": lambda results: results.instrument_report.persistence,
    "effects": lambda results: np.concatenate(list(results.fixed_effects.values())),
    "band": lambda results: results.conf_int(simultaneous=True),
    "resid": lambda results: results.resid[:3],
    "instrument": lambda results: results.optimal_instrument[:3],
}


def is_results(stored):
    return hasattr(stored, "remove_data")


def answer(question, results):
    return np.asarray(QUESTIONS[question](results), dtype=float).tolist()


def answers(results):
    """The answers of `results` to the questions that apply to them, after a summary."""
    assert "coef" in str(results.summary())
    found = {}
    for question in QUESTIONS:
        with suppress(AttributeError, TypeError, NotImplementedError):
            found[question] = answer(question, results)
    return found


def public_values(stored):
    """The plain numbers and text among the public attributes of anything that is not results."""
    if isinstance(stored, list):
        return [public_values(each) for each in stored]
    values = {name: getattr(stored, name, None) for name in dir(stored) if name[0] != "_"}
    plain = {name: value for name, value in values.items() if isinstance(value, int | float | str)}
    return {"class": type(stored).__name__, "values": plain}


def stages(name):
    """A case's pickles, and for each of them what the object answered.

    Results are stored as they leave `fit`, with all that they have cached after use, and without
    their rows. A model is stored before it is fitted.
    """
    made = stored_cases.make(name)
    fresh = pickle.dumps(made, protocol=4)
    if hasattr(made, "fit"):
        return {"model": (fresh, {"params": answer("params", made.fit())})}
    if not is_results(made):
        return {"alone": (fresh, public_values(made))}
    expected = answers(made)
    used = pickle.dumps(made, protocol=4)
    made.remove_data()
    small = pickle.dumps(made, protocol=4)
    return {"fresh": (fresh, expected), "used": (used, expected), "small": (small, answers(made))}


def archive(version):
    return Path(__file__).with_name(f"stored_format_{version}.zip")


def read(version, name, unpickler=pickle.Unpickler):
    """What `stages` gave for a case, with each pickle loaded."""
    with zipfile.ZipFile(archive(version)) as file:
        expected = json.loads(file.read(f"{name}.json"))
        if f"{name}.pickles" in file.namelist():
            stream = io.BytesIO(file.read(f"{name}.pickles"))
            return {stage: (unpickler(stream).load(), expected[stage]) for stage in expected}
        # The first cases of formats 1 and 2 have a file for each of two stages.
        whole = "fresh" if name in stored_cases.MODELS else "used"
        members = {whole: f"{name}.pickle", "small": f"{name}.small.pickle"}
        return {
            stage: (unpickler(io.BytesIO(file.read(member))).load(), expected)
            for stage, member in members.items()
        }


def write(anew):
    with zipfile.ZipFile(archive(FORMAT_VERSION), "w" if anew else "a", zipfile.ZIP_LZMA) as file:
        for name in stored_cases.names_in(FORMAT_VERSION):
            if f"{name}.json" in file.namelist():
                continue
            found = stages(name)
            expected = {stage: values for stage, (_, values) in found.items()}
            file.writestr(f"{name}.json", json.dumps(expected))
            # The stages have most of their bytes in common, so they are compressed together.
            file.writestr(f"{name}.pickles", b"".join(stored for stored, _ in found.values()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--anew", action="store_true", help="replace the whole archive")
    warnings.simplefilter("ignore")
    write(parser.parse_args().anew)
