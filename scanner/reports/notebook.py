"""How results show in Jupyter."""

from calibration.boards import Board
from calibration.solver import Calibration
from patterns.shared.contact_sheet import contact_sheet
from scanner.clouds.advice import explain_rejections
from scanner.clouds.cloud import Cloud
from scanner.recordings.recording import Recording
from scanner.reports.page import Picture, Section, Table, Verdict, render_fragment
from scanner.reports.pictures import data_uri, relief_image
from scanner.reports.result_pages import calibration_tables
from scanner.reports.scan_page import cloud_figures, recording_rows


def cloud_html(cloud: Cloud) -> str:
    if not cloud.measured.any():
        return render_fragment(Section("Cloud with no points", notes=[explain_rejections(cloud.rejected)]))
    figures = cloud_figures(cloud)
    picture = Picture("The measured surface", data_uri(relief_image(cloud), side=560))
    return render_fragment(
        Section("Cloud", pictures=[picture], tables=[Table([list(figures.values())], list(figures))])
    )


def recording_html(recording: Recording) -> str:
    _, height, width = recording.frames.shape
    sheet = contact_sheet(recording.frames, (width, height))
    picture = Picture("Frames", data_uri(sheet), "scaled so that the brightest pixel is white")
    return render_fragment(
        Section("Recording", pictures=[picture], tables=[Table(recording_rows(recording))])
    )


def calibration_html(fit: Calibration, board: Board) -> str:
    verdict = Section(f"Calibration with {board}", verdict=Verdict(fit.grade, "Verdict", fit.verdict))
    return render_fragment(verdict, *calibration_tables(fit, board))
