"""The public names and signatures are those of public_api.txt, and each is documented."""

import dataclasses
import inspect
import re
from pathlib import Path

import pytest
from cases import DATA

import influmodels as im

HERE = Path(__file__).parent


def returned_objects():
    """One of everything that the public functions return."""
    gls = im.gls("y ~ a", DATA, scale=1).fit()
    influence, components = gls.influence(), gls.minque()
    pca = im.pca("v1 + v2 + v3", DATA)
    feols = im.feols("y ~ b | a ~ z + v1", DATA).fit()
    glm = im.glm("w ~ a", DATA, family="gamma").fit()
    return [
        glm,
        glm.get_prediction(),
        feols,
        feols.sargan(),
        feols.influence(),
        gls.wald_test_terms(),
        gls,
        im.mvols("y + z ~ a", DATA).fit(),
        im.tls("y ~ a", DATA).fit(),
        pca.fit(),
        pca.fit(method="robust"),
        im.pfa("v1 + v2 + v3", DATA).fit(),
        gls.summary(),
        gls.summary().tables[0],
        gls.t_test("a"),
        gls.f_test("a"),
        gls.get_prediction(),
        gls.global_test(),
        gls.suspect_test(["r0"]),
        gls.snoop(),
        components,
        components.insensitivity(),
        influence,
        pca.fit().influence(),
        influence.delete("r0"),
        influence.local(),
        influence.curvature("a"),
        influence.overturn("Intercept"),
        im.Constraint([[1]]),
    ]


@pytest.fixture(scope="module")
def surface():
    """Qualified name → (the definition, or None for an attribute, and its owner)."""
    found = {f"datasets.{n}": (getattr(im.datasets, n), None) for n in im.datasets.__all__}
    found |= {n: (getattr(im, n), None) for n in im.__all__ if n != "datasets"}
    models = [im.FEOLS, im.GLM, im.GLS, im.MVOLS, im.TLS, im.PCA, im.PFA]
    for owner in [*models, *returned_objects()]:
        kind = owner if inspect.isclass(owner) else type(owner)
        fields = (
            {f.name for f in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else ()
        )
        for name in dir(owner):
            if not name.startswith("_"):
                member = None if name in fields else getattr(kind, name, None)
                found[f"{kind.__name__}.{name}"] = member, kind
    return found


def signature(member):
    if not callable(member) or (inspect.isclass(member) and issubclass(member, Exception)):
        return ""
    parameters = inspect.signature(member).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def test_names_and_signatures(surface):
    lines = [name + signature(member) for name, (member, _) in sorted(surface.items())]
    assert lines == (HERE / "public_api.txt").read_text("utf-8").splitlines()


def test_everything_has_a_docstring(surface):
    undocumented = []
    for name, (member, kind) in surface.items():
        about_class = " ".join(base.__doc__ or "" for base in kind.__mro__) if kind else ""
        described = member is not None and inspect.getdoc(member)
        if not (described or re.search(rf"\b{name.split('.')[-1]}\b", about_class)):
            undocumented.append(name)
    assert not undocumented


def test_the_reference_mentions_every_name(surface):
    reference = (HERE.parent / "docs" / "reference.md").read_text("utf-8")
    names = {name.split(".")[-1] for name in surface}
    assert not {name for name in names if not re.search(rf"[`.]{name}\b", reference)}
