"""The methods of `Market` that sell."""


class SalesDesk:
    pass
