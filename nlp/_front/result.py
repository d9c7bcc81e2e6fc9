"""Turns a method's `Outcome` into the `Info` that the user gets."""

from __future__ import annotations

from nlp._front.info import Info
from nlp._front.messages import STATUS_MESSAGES, message
from nlp._model import Outcome


def info_from(outcome: Outcome) -> Info:
    point, status = outcome.point, int(outcome.status)
    return Info(
        x=point.x,
        g=point.g,
        obj_val=float(point.obj_val),
        mult_g=point.mult_g,
        mult_x_L=point.mult_x_L,
        mult_x_U=point.mult_x_U,
        status=status,
        status_msg=message(status, outcome.detail).encode(errors="replace")
        if outcome.detail
        else STATUS_MESSAGES[status],
        iter_count=outcome.iterations,
        algorithm=outcome.algorithm,
        counts=outcome.counts,
    )
