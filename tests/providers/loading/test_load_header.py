"""Column names are public, so a person's row must not become the header."""

import pytest

from tests.support.loads import Loader


@pytest.fixture
def loader(tmp_path):
    return Loader(tmp_path)


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("id,state2020\nsmith,ID\n", ["state2020"]),
        ("id,state2020\nsmith,ID\njones,WA\n", ["state2020"]),
        ("id,q12\njones,WA\nsmith,ID\nlee,OR\n", ["q12"]),
        ("id,q12,town\nsmith,ID,Boise\njones,WA,Kent\n", ["q12", "town"]),
        ("id,states\njones,WA\nsmith,WA;ID;OR\n", ["states"]),
        ("id\tstates\nsmith\tWA,ID,OR\njones\tNY,NJ,PA\n", ["states"]),
        ("id\njones\nsmith;ID;OR\n", []),
    ],
)
def test_a_person_from_idaho_is_a_person(loader, content, names):
    loaded = loader(content)
    assert list(loaded.types) == names
    assert (loaded.summary.people, loaded.warned) == (content.count("\n") - 1, "")


@pytest.mark.parametrize(
    "content",
    [
        "id,2020\nsmith,ID\njones,WA\n",
        "id,code20\nsmith,ID\njones,12\n",
        "id,state,\nsmith,ID,x\njones,WA,y\n",
        "id,2020,\nsmith,ID,x\njones,12,\n",
        "id,state\nsmith,ID,x\nsmith,ID,x\njones,WA,\n",
    ],
)
def test_a_row_that_could_be_either_is_left_to_the_operator(loader, content):
    said = loader.refusal(content)
    assert "Both line 1 and line 2" in said and "--names and use --skip-first 1" in said
    names = ("id", "a", "b")[: content.split("\n")[1].count(",") + 1]
    assert loader(content, names=names, skip_first=1).summary.people == 2


@pytest.mark.parametrize("above", ["", "lee,OR\n"])
def test_a_persons_row_does_not_stand_in_for_a_missing_column(loader, above):
    assert "no column 'id'" in loader.refusal(f"person,state\n{above}smith,ID\njones,WA\n")


@pytest.mark.parametrize(
    "content",
    [
        "ID,7\nid,town\nann,Rome\n",
        "ID,A4711\nid,town\nann,Rome\n",
        "Report,Members\nid,town\np1,Rome\n",
        "Report,Members\n\nid,town\nann,Rome\n",
        "ID,4711\ntown,age,id\nRome,3,ann\n",
        "Members,,\nID,4711,\ntown,id,y2020\nRome,p1,3\n",
        "ID,4711\nid;town;x\nann;Rome;2,5\n",
        "ID\nid;town\nann;Rome\n",
    ],
)
def test_a_title_is_left_out(loader, content):
    loaded = loader(content)
    assert loaded.column("town") == ["Rome"] and "The header is on line" in loaded.warned


@pytest.mark.parametrize("content", ["ID,7\ntown,id\nRome,ann\n", "By,Lee\nid,town\nann,Rome\n"])
def test_a_title_that_could_be_the_header_needs_the_option(loader, content):
    assert "on line 2, use --skip-first 1" in loader.refusal(content)
    assert loader(content, skip_first=1).rows == [("ann", "Rome")]


def test_a_later_header_must_name_a_column_of_the_last_load(loader):
    loader("id,2020\nann,WA\n")
    assert "Line 2 would be the header" in loader.refusal("id,2020\nID,hiv\nann,WA\n")
