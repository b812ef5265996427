import pytest

from datafeeds import DataError, ReadOptions, read_life_table

# The layouts are those of the publishers. The figures are invented.
LAYOUTS = {
    "mortality database": (
        "Utopia, Life tables (period 1x1), Males\tLast modified: 29 Apr 2024;  Methods Protocol: v6 (2017)\n\n"
        "  Year    Age       mx       qx    ax      lx      dx      Lx\n"
        "  2020    108  0.28571  0.25000  0.50     800     200     700\n"
        "  2020    109  0.66667  0.50000  0.50     600     300     450\n"
        "  2020   110+  2.00000  1.00000  0.50     300     300     150\n"
    ),
    "social security": (
        "Life table functions\nMales\n,,,,,o\nYear,x,q(x),l(x),L(x),e(x)\n"
        "2020,108,0.25,800,700,1.6\n2020,109,0.5,600,450,1\n2020,110,1,300,150,0.5\n"
    ),
    "health statistics": (
        "Table 1. Life table,,\n,Probability of dying between ages x and x + 1,Number surviving to age x\n"
        'Age (years),qx,lx\n108–109,0.25,"8,000"\n109–110,0.5,"6,000"\n110 and older,1,"3,000"\n'
        "SOURCE: an office of statistics.,,\n"
    ),
    "German, in falling order": "Alter;qx\n110;1\n109;0,5\n108;0,25\n",
}


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (tmp_path / "life.txt").write_text(text, encoding="utf-8")
        return read_life_table(tmp_path / "life.txt", ReadOptions(**options)).to_dict()

    return from_text


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_publishers_table_gives_the_chances_of_dying(layout, read):
    assert read(LAYOUTS[layout]) == {108: 0.25, 109: 0.5, 110: 1}


def test_without_qx_it_takes_the_number_alive_and_not_the_years_lived(read):
    assert read("age,Lx,lx\n80,4000,900\n85,2500,700\n") == {80: 900, 85: 700}


def test_one_of_two_sexes_must_be_chosen(read):
    both = "age,qx men,qx women\n80,0.06,0.04\n81,0.07,0.05\n"
    with pytest.raises(DataError, match=r"several life tables.*--column"):
        read(both)
    assert read(both, column="qx women") == {80: 0.04, 81: 0.05}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("year,qx\n80,0.1\n81,0.2\n", "no column of ages"),
        ("age,qx\n80,0.1\n81,n/a\n", "row 3.*no figure"),
        ("age,ex\n80,9.1\n81,8.5\n", "no column headed qx"),
        ("year,age,qx\n2019,80,0.1\n2020,80,0.2\n", "row 3.*age 80 comes a second time"),
        ("age,qx\n80,0.1\n80.5,0.2\n", "'80.5' is no age in whole years"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(text, complaint, read):
    with pytest.raises(DataError, match=complaint):
        read(text)
