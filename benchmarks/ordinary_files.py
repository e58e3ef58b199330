"""Seeded data files of the kinds that statisticians have, for ``ordinary.py``."""

import csv
import datetime

import numpy as np
import openpyxl


def ou_errors(generator, times, rate):
    """Return an Ornstein-Uhlenbeck process of variance 1 at rising times."""
    errors = generator.standard_normal(len(times))
    for index, correlation in enumerate(np.exp(-rate * np.diff(times)), start=1):
        errors[index] = correlation * errors[index - 1] + np.sqrt(1 - correlation**2) * errors[index]
    return errors


def growth_rows(generator, subjects):
    """Yield the heights of children at their own ages. Each child has a line and a treatment of its own."""
    yield "subject", "age", "treated", "height"
    for subject in range(subjects):
        ages = np.sort(np.arange(2, 10) + generator.uniform(-0.4, 0.4, 8)).round(2)
        treated = subject % 2
        line = generator.normal(80 + 2 * treated, 3) + generator.normal(6, 0.5) * ages
        heights = line + ou_errors(generator, ages, 0.6) + generator.normal(0, 0.5, 8)
        for age, height in zip(ages, heights.round(1), strict=True):
            yield subject, age, treated, height


def drug_rows(generator):
    """Yield the concentrations of a drug in 24 subjects, who share their sampling times."""
    yield "subject", "hour", "conc"
    hours = np.array([0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 24])
    for subject in range(24):
        curve = generator.normal(10, 1) * (np.exp(-0.15 * hours) - np.exp(-1.5 * hours))
        levels = curve + 0.4 * ou_errors(generator, hours, 0.5) + generator.normal(0, 0.2, 10)
        for hour, level in zip(hours, levels.round(2), strict=True):
            yield subject, hour, level


def weather_rows(generator):
    """Yield ten years of daily temperatures with their dates. One in fifty is missing."""
    yield "date", "temperature"
    days = np.arange(3650)
    temperatures = 10 - 8 * np.cos(2 * np.pi * days / 365.25) + 3 * ou_errors(generator, days, 0.25)
    temperatures += generator.normal(0, 1, len(days))
    for day, temperature in enumerate(temperatures.round(1)):
        date = datetime.date(2010, 1, 1) + datetime.timedelta(day)
        yield date, "NA" if generator.random() < 0.02 else temperature


def sensor_rows(generator, count):
    """Yield one series at irregular times, with a drift, a cycle, and the error bar of each value."""
    yield "time", "value", "error"
    times = np.cumsum(generator.uniform(0.05, 0.35, count)).round(3)
    error_bars = generator.uniform(0.2, 0.5, count).round(2)
    values = 5 + 0.02 * times + np.sin(times) + ou_errors(generator, times, 0.8)
    values += generator.normal(0, error_bars)
    yield from zip(times, values.round(3), error_bars, strict=True)


def write_studies():
    """Write every file to the current directory."""
    generator = np.random.default_rng(0)
    studies = {
        "growth.csv": growth_rows(generator, 40),
        "cohort.csv": growth_rows(generator, 1000),
        "drug.csv": drug_rows(generator),
        "weather.csv": weather_rows(generator),
        "sensor.csv": sensor_rows(generator, 300),
        "logger.csv": sensor_rows(generator, 50_000),
    }
    for name, rows in studies.items():
        with open(name, "w", newline="") as file:
            csv.writer(file).writerows(rows)

    workbook = openpyxl.Workbook()
    for cells in growth_rows(generator, 100):
        workbook.active.append(cells)
    workbook.save("growth.xlsx")
