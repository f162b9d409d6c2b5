"""What the R package calls. Installed R packages import these names from here."""

from hdcs._r_api._calls import PROTOCOL, call, give_advice_in_r

__all__ = ["PROTOCOL", "call", "give_advice_in_r"]
