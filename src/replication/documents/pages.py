"""The audit as a web page, and as the macros that paper/main.tex is written around."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from replication.documents.content import AuditContent
from replication.exhibits.beyond import robust_table
from replication.exhibits.paper_tables import PAPER_NUMBERS, cell_key, paper_table
from replication.exhibits.sandwich import grid_table, simulation_table
from replication.exhibits.size_search import search_table
from replication.exhibits.trends import trends_table
from stratadid.report.figures import data_uri
from stratadid.report.rendering import render
from stratadid.report.table import Block, Table, number

BEYOND = {
    "robust": robust_table,
    "trends": trends_table,
    "size_search": search_table,
    "sandwich_grid": grid_table,
    "sandwich_simulation": simulation_table,
}
MOST_COLUMNS = 14  # that fit the width of the page's text


def audit_page(content: AuditContent, seed: int) -> str:
    """Return one page that needs no other file."""
    published = {
        (cell.table, cell.row, cell.column): {
            "text": number(cell.published, cell.decimals),
            "verdict": cell.verdict,
            "detail": f"Tolerance {cell.tolerance:.2g}. "
            + (cell.cause if cell.verdict == "differs" else ""),
        }
        for cell in content.numbers.itertuples()
    }
    return render(
        Path(__file__).with_name("audit.html.j2"),
        title="A replication of Chib and Shimizu (2026)",
        seed=seed,
        tables=[
            _narrowed(paper_table(name, content.twins[name])) for name in _in_paper_order(content)
        ],
        published=published,
        cell_key=cell_key,
        differing=content.numbers.query("verdict == 'differs'")["table"].value_counts().to_dict(),
        beyond_tables={name: _narrowed(lay(content.twins[name])) for name, lay in BEYOND.items()},
        images={name: data_uri(path) for name, path in content.figures.items()},
        **content.shared(),
    )


def audit_macros(content: AuditContent, config: Mapping[str, Any]) -> str:
    """Return LaTeX that defines every number, verdict and list of exhibits in the report."""
    return render(
        Path(__file__).with_name("audit.tex.j2"),
        config=config,
        tables=_in_paper_order(content),
        **content.shared(),
    )


def _narrowed(table: Table) -> Table:
    return replace(table, blocks=tuple(part for block in table.blocks for part in _halves(block)))


def _halves(block: Block) -> Iterator[Block]:
    """Cut a block that is too wide between two groups of columns, and repeat its labels."""
    starts = [first - 1 for _, first, _ in block.spans if first > block.labels]
    if len(block.headings) <= MOST_COLUMNS or len(starts) < 2:
        yield block
        return
    middle = starts[len(starts) // 2]
    for part in (slice(block.labels, middle), slice(middle, None)):
        groups, headings, *rows = (
            row[: block.labels] + row[part] for row in (block.groups, block.headings, *block.rows)
        )
        kept = [k for k, row in enumerate(rows) if any(row[block.labels :])]
        rules = frozenset(at for at, k in enumerate(kept) if k in block.rules)
        yield from _halves(
            Block(groups, headings, tuple(rows[k] for k in kept), block.labels, rules, block.title)
        )


def _in_paper_order(content: AuditContent) -> list[str]:
    names = [
        *PAPER_NUMBERS,
        *sorted(content.twins.keys() - PAPER_NUMBERS.keys() - BEYOND.keys()),
    ]
    return [name for name in names if name in content.twins]
