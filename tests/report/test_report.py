import base64
import hashlib
import re
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest

from relative_efficiency import AverageTreatmentEffect, rank_covariates, write_report
from tests import samples

FLAGS = "--estimand ate --outcome time --covariates age weight"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.text += text


def test_the_page_has_the_answer_and_its_origin_but_no_patient(command, table, csv, tmp_path):
    result = command.result(
        csv, f"{FLAGS} --where arm=control --rank --effect 0.3 --report {tmp_path}/page.html"
    )
    page = Page(tmp_path / "page.html")
    for part in (result["answer"], result["command"], result["plan"]["advice"], *result["notes"]):
        assert part in page.text
    assert hashlib.sha256(csv.read_bytes()).hexdigest() in page.text and "20 not chosen" in page.text
    assert len(page.addresses) == 3 and all(address.startswith("data:") for address in page.addresses)
    assert not set(re.findall(r"[\d.]+", page.text)) & set(table["age"].dropna().map("{:.2f}".format))


def test_users_text_stays_text(tmp_path):
    name = "<script>alert(1)</script> $x^$ 年\x01"
    estimator, X, y = samples.case(AverageTreatmentEffect)
    X = X.rename(columns={"age": name})
    write_report(estimator.fit(X, y), tmp_path / "page.html", ranking=rank_covariates(estimator, X, y))
    page = Page(tmp_path / "page.html")
    assert "script" not in page.tags and name in page.text
    picture = ElementTree.fromstring(base64.b64decode(page.addresses[1].partition(",")[2]))
    assert name[:-1] in "".join(picture.itertext())


def test_a_failed_write_leaves_the_old_page_whole(command, csv, tmp_path, monkeypatch):
    def disk_full(path, content):
        with path.open("wb") as file:
            file.write(content[:100])
        raise OSError(28, "No space left on device")

    (tmp_path / "page.html").write_text("old")
    monkeypatch.setattr(Path, "write_bytes", disk_full)
    assert "No space left" in command.error(csv, f"{FLAGS} --report {tmp_path}/page.html")
    assert (tmp_path / "page.html").read_text() == "old" and len(list(tmp_path.iterdir())) == 2


def test_the_report_never_replaces_the_data(command, csv):
    assert "overwrite the data" in command.error(csv, f"{FLAGS} --report {csv}")


def test_the_wrong_object_is_named(tmp_path):
    with pytest.raises(TypeError, match="fitted relative-efficiency estimator; got str"):
        write_report("page.html", tmp_path / "page.html")
