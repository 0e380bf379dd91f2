"""Stata's .dta files, through pandas."""

import io
import re

import pandas as pd

# Before Stata 13, a file starts with its version, its byte order and a 1.
STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00")


def read_stata(data: bytes, source: str) -> pd.DataFrame:
    """The table, with its dates, and with labels in place of codes."""
    try:
        try:
            return pd.read_stata(io.BytesIO(data))
        except ValueError:  # pandas refuses a label that several codes share
            return pd.read_stata(io.BytesIO(data), convert_categoricals=False)
    except Exception as error:  # pandas lets through whatever its parser raises
        raise ValueError(f"{source} is a damaged Stata file ({error}). Save it again, or as CSV.") from None
