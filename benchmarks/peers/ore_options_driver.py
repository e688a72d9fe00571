"""W8 in ORE. Its market and trades are built once, outside the timing."""

import ORE

from benchmarks.peers.lines import answer_lines


class Desk:
    def __init__(self, master_file: str, count: int) -> None:
        settings = ORE.Parameters()
        settings.fromFile(master_file)
        self._engine = ORE.OREApp(settings, False)
        self._engine.run()
        if errors := list(self._engine.getErrors()):
            raise RuntimeError("\n".join(errors[:5]))
        portfolio = self._engine.getAnalytic("NPV").portfolio()
        self._trades = [portfolio.get(f"T{number}").instrument() for number in range(count)]
        self._options = [each.qlInstrument() for each in self._trades]

    def values(self) -> list[float]:
        """Only each option is worked out again: its underlying swap keeps its value."""
        for option in self._options:
            option.recalculate()
        return [each.NPV() for each in self._trades]


if __name__ == "__main__":
    answer_lines(Desk)
