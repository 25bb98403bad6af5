"""Independent answers, which share no code with the package."""

import hashlib

from driving import SECRET


def reference_rank(record_name, purpose, column):
    """docs/masking.md, with nothing but hashlib."""

    def derived(purpose, column):
        return hashlib.sha256(f"{SECRET}|{purpose}|{column.lower()}".encode()).hexdigest()

    digest = hashlib.md5(f"{derived('record', '')[:24]}|{record_name}".encode()).digest()
    words = [int.from_bytes(digest[i : i + 4], "little") % 2**31 for i in (0, 4, 8, 12)]
    digits = derived(purpose, column)
    factors = [int(digits[i : i + 8], 16) % 2**30 | 2**30 | 1 for i in (0, 8)]
    pair = words[2:] if purpose == "accuracy" else words[:2]
    return (pair[0] * factors[0] + pair[1] * factors[1]) % 2**40
