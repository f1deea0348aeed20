import re
from pathlib import Path

from marketreg.core.rules import RuleBook

CHECKOUT = Path(__file__).resolve().parents[2]
SOURCES = [path for app in ("marketreg", "resources", "bidding", "dispatch") for path in (CHECKOUT / app).rglob("*.py")]


def test_the_rule_book_has_every_rule_as_the_code_states_it():
    book = "".join(page.read_text() for page in (CHECKOUT / "docs").glob("*.md"))
    for rule in (rule for rules in RuleBook.all for rule in rules.rules):
        assert f"| `{rule.id}` | {rule.severity[0].upper()} | {rule.statement} |" in book
    code = "".join(path.read_text() for path in SOURCES)
    raised = set(re.findall(r'(?:error|warning|rule)\(\s*"([a-z]+\.[a-z-]+)"', code))
    assert raised - set(re.findall(r"`([a-z]+\.[a-z-]+)`", book)) == set()


def test_links_between_pages_lead_somewhere():
    for page in [CHECKOUT / "README.md", *(CHECKOUT / "docs").rglob("*.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
