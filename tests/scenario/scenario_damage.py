"""Random, seeded damage to files."""

import random

from nfvpyomo.errors import InputError

SPLINTERS = [b",", b";", b'"', b"\n", b"\r", b"\0", b"\xff", b"-", b"*", b"e999", b"0", b".", b"="]


def damaged(content, pick):
    start = pick.randrange(len(content))
    end = pick.choice([start, start + 1, start + pick.randint(2, 30), len(content)])
    filling = pick.choice([b"", pick.choice(SPLINTERS), pick.randbytes(2), content[start:end] * 2])
    return content[:start] + filling + content[end:]


def outcomes_of_damage(files, read, tries):
    """What `read` gives after each random blow to one of the files: a value or an InputError."""
    outcomes = []
    for seed in range(tries):
        pick = random.Random(seed)
        path = pick.choice(files)
        whole = path.read_bytes()
        path.write_bytes(damaged(whole, pick))
        try:
            outcomes.append(read())
        except InputError as error:
            outcomes.append(error)
        path.write_bytes(whole)
    return outcomes
