"""The rows of an HTML table. Some publishers send one under the name of a spreadsheet, with tags left out."""

from html.parser import HTMLParser


class _Table(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self.lines: list[int] = []
        self.in_row = self.in_cell = False

    def handle_starttag(self, tag: str, attrs: object) -> None:
        if tag == "tr":
            self.in_row = False
        elif tag in ("td", "th"):
            if not self.in_row:
                self.rows.append([])
                self.lines.append(self.getpos()[0])
            self.rows[-1].append("")
            self.in_row = self.in_cell = True

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self.in_cell = False
            self.in_row &= tag in ("td", "th")

    def handle_data(self, data: str) -> None:
        if self.in_cell:
            self.rows[-1][-1] += data


def html_rows(text: str) -> tuple[list[list[str]], list[int]]:
    table = _Table()
    table.feed(text)
    return [[cell.strip() for cell in row] for row in table.rows], table.lines
