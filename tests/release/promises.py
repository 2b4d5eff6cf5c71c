"""Which changes to a fact of `surface` break a program that was written against the older one."""


def broken(then, now):
    """One line for each promise in `then` that `now` does not keep."""
    lines = []
    for name, fact in then.items():
        if name not in now:
            lines.append(f"{name} is gone")
            continue
        for aspect, old in fact.items():
            new = now[name].get(aspect)
            if new != old and (new is None or not _KEEPS.get(aspect, _never)(old, new)):
                lines.append(f"{name}: {aspect} was {old}, and is now {new}")
    return lines


def _never(old, new):
    return False


def _grew(old, new):
    return set(old) <= set(new)


def _grew_at_the_end(old, new):
    return new[: len(old)] == old


def _shrank(old, new):
    return set(new) <= set(old)


def _has_the_keys(old, new):
    """A key whose value was null has no type to keep."""
    return _grew(old, [*new, *(key.rpartition(":")[0] for key in new)])


def _takes_the_calls(old, new):
    def by_name(arguments):
        return dict(argument.lstrip("./").partition("=")[::2] for argument in arguments)

    def in_order(arguments):
        return [argument.partition("=")[0] for argument in arguments if argument[0] not in ".*"]

    then, now = by_name(old), by_name(new)
    return (
        _grew_at_the_end(in_order(old), in_order(new))
        and all(name in now and default in ("", now[name]) for name, default in then.items())
        and all(default or name in then or name[0] == "*" for name, default in now.items())
    )


_KEEPS = {
    "abstract": _shrank,
    "arguments": _takes_the_calls,
    "bases": _grew,
    "choices": _grew,
    "columns": _grew,
    "fields": _grew_at_the_end,
    "keys": _has_the_keys,
    "required": _shrank,
}
