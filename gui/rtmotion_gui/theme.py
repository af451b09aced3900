"""The dashboard's colours and style sheet: a calm, dark look for a dim room.

The colours are Okabe and Ito's, and nothing is shown by colour alone.
"""

import math

BACKGROUND, PANEL, RAISED, BORDER = "#12151a", "#1b2028", "#272e39", "#39424f"
TEXT, QUIET, FAINT = "#e8ecf1", "#a2acb9", "#66707d"
BLUE, YELLOW, ORANGE, RED, GREEN = "#56b4e9", "#f0e442", "#e69f00", "#f0703a", "#2bc79a"
RAW = "#8892a0"
AXIS_COLOURS = (BLUE, ORANGE, GREEN)

BASE_SIZE = (1280, 720)


def scale_for(width: int, height: int) -> float:
    """Return the factor by which text is scaled in a window of this size.

    Text grows with the window, in steps, so that it can be read from the same distance on any screen.
    """
    growth = math.pow(min(width / BASE_SIZE[0], height / BASE_SIZE[1]), 0.9)
    return max(round(8 * growth) / 8, 0.875)


def style_sheet(scale: float) -> str:
    """Return the dashboard's Qt style sheet, with every size multiplied by `scale`."""

    def px(size: float) -> str:
        return f"{round(size * scale)}px"

    return f"""
    * {{ color: {TEXT}; font-size: {px(13)}; }}
    *:disabled {{ color: {FAINT}; }}
    QMainWindow, QDialog, QMenuBar, QStatusBar {{ background: {BACKGROUND}; }}
    QMenu, QToolTip, QComboBox QAbstractItemView {{ background: {RAISED}; border: 1px solid {BORDER}; }}
    QMenu::item:selected, QMenuBar::item:selected {{ background: {BORDER}; }}
    QFrame[role="card"], QTabWidget::pane {{ background: {PANEL}; border: none; border-radius: {px(6)}; }}
    QLabel {{ background: transparent; }}
    QLabel[role="huge"] {{ font-size: {px(42)}; font-weight: bold; }}
    QLabel[role="large"] {{ font-size: {px(30)}; font-weight: bold; }}
    QLabel[role="lead"] {{ font-size: {px(15)}; }}
    QLabel[role="quiet"] {{ color: {QUIET}; }}
    QLabel[role="quiet"]:disabled {{ color: {FAINT}; }}
    QLabel[role="fault"] {{ color: {YELLOW}; }}
    QFrame[role="veil"] {{ background: rgba(18, 21, 26, 170); }}
    QFrame[role="banner"] {{ background: #3a3214; border-radius: {px(6)}; }}
    QFrame[role="dropped"] {{ background: {BACKGROUND}; }}
    QTabBar::tab {{ padding: {px(5)} {px(12)}; color: {QUIET}; border-bottom: {px(2)} solid transparent; }}
    QTabBar::tab:selected {{ color: {TEXT}; border-bottom-color: {BLUE}; }}
    QPushButton, QComboBox, QLineEdit, QAbstractSpinBox {{
        background: {RAISED}; border: 1px solid {BORDER}; border-radius: {px(4)}; padding: {px(3)} {px(8)};
    }}
    QPushButton:hover, QPushButton:focus, QComboBox:focus, QLineEdit:focus, QAbstractSpinBox:focus {{
        border-color: {BLUE};
    }}
    QPushButton[role="main"] {{ font-size: {px(15)}; font-weight: bold; padding: {px(3)} {px(18)}; }}
    QPushButton[role="main"]:enabled:!hover:!focus {{ border-color: {QUIET}; }}
    QPushButton[role="more"] {{ background: {YELLOW}; color: {BACKGROUND}; font-weight: bold; }}
    QPushButton[role="more"]:checked {{ background: {QUIET}; }}
    QPushButton:checked {{ background: {BORDER}; border-color: {QUIET}; }}
    QProgressBar {{ background: {BORDER}; border: none; border-radius: {px(3)}; max-height: {px(9)}; }}
    QProgressBar::chunk {{ background: {BLUE}; border-radius: {px(3)}; }}
    QProgressBar::chunk:disabled {{ background: {FAINT}; }}
    QTableView, QListView {{ background: {PANEL}; border: 1px solid {PANEL}; }}
    QTableView:focus, QListView:focus {{ border-color: {BLUE}; }}
    QTextBrowser {{ background: {PANEL}; border: none; }}
    QTableView::item:selected {{ background: {FAINT}; }}
    QListView::item {{ padding: {px(2)} 0; }}
    QHeaderView, QHeaderView::section {{ background: {PANEL}; color: {QUIET}; border: none; }}
    QHeaderView::section {{ padding: {px(2)} {px(7)}; }}
    QTableView::item {{ padding: 0 {px(5)}; }}
    QCheckBox::indicator {{ width: {px(14)}; height: {px(14)}; }}
    QSplitter::handle {{ background: {BACKGROUND}; }}
    """
