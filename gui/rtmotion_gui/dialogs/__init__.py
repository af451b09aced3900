"""The dashboard's dialogs. None is modal, so the live display goes on behind them."""
