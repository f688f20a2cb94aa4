"""Names for the kinds of value that many functions take, so that a signature says what to pass."""

import datetime

import numpy as np
import pandas as pd

Array = np.ndarray
#: A number, or an array of them, such as one for each run, day or patch.
Numbers = float | np.ndarray
#: A date of any type, or text with one reading only, such as "2020-03-16" or "16 March 2020".
DateLike = str | datetime.date | np.datetime64 | pd.Timestamp | pd.Period
#: A moment in a run: a date, or the time since day 0.
DayLike = float | DateLike | datetime.timedelta
