"""The one service under Python, the terminal and the shop. Rules of money and access are here."""
