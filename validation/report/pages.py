"""Filling in a page. Every value is escaped, and a missing one is an error."""

from typing import Any

import jinja2

from renewal.support.files import VERSION
from validation.formatting import counted, p_value, plain


def render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("validation.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"counted": counted, "plain": plain, "p_value": p_value}
    return environment.get_template(template).render(version=VERSION, **values)
