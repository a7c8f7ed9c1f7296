"""The limit on nesting in TOML, JSON and XML, which keeps every later walk of a document short."""

MOST_LEVELS = 64
TOO_DEEP = f"is nested more than {MOST_LEVELS} levels deep"


def is_too_deep(document: object) -> bool:
    level = [document]
    for _ in range(MOST_LEVELS + 1):
        inner = (each.values() if isinstance(each, dict) else each for each in level if isinstance(each, dict | list))
        level = [value for values in inner for value in values if isinstance(value, dict | list)]
        if not level:
            return False
    return True
