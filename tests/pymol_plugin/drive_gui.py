"""Runs inside PyMOL's window: clicks from the menu to the overlay and writes down what it saw."""

import json
import os
import sys
import time
import traceback
from pathlib import Path

from pymol import cmd
from pymol.Qt import QtCore, QtWidgets
from PyQt5.QtTest import QTest

seen = {}
LEFT = QtCore.Qt.LeftButton


def until(condition, seconds=300):
    """Let the window run; returns the number of turns that its event loop made."""
    deadline, turns = time.monotonic() + seconds, 0
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        QTest.qWait(20)
        turns += 1
    return turns


def shown(kind):
    widgets = QtWidgets.QApplication.topLevelWidgets()
    return next(w for w in widgets if isinstance(w, kind) and w.isVisible())


def choose_from_menu():
    window = shown(QtWidgets.QMainWindow)
    seen["heavy at start"] = sorted({"numba", "MDAnalysis"} & set(sys.modules))
    (entry,) = [a for a in window.menudict["PluginQt"].actions() if "morphcore" in a.text()]
    entry.trigger()
    return window, shown(QtWidgets.QDialog)


def photograph(widget, path):
    """What the X server shows."""
    for _ in range(2):  # PyMOL leaves text out of the first frame after its font store has grown
        widget.repaint()
        QTest.qWait(100)
    corner = widget.mapToGlobal(QtCore.QPoint())
    area = corner.x(), corner.y(), widget.width(), widget.height()
    widget.screen().grabWindow(0, *area).save(path)


def click_in_menu(window, title):
    menus = [action.menu() for action in window.menudict["PluginQt"].actions()]
    (menu,) = [menu for menu in menus if menu and menu.title() == "Membrane"]
    next(action for action in menu.actions() if action.text() == title).trigger()


def one_click():
    window = shown(QtWidgets.QMainWindow)
    click_in_menu(window, "Curvature voxels")
    from pymol_plugin.dialog.opening import window as dialog

    until(dialog().buttons["Analyse"].isEnabled)
    seen["names"], seen["opened"] = cmd.get_names(), dialog().isVisible()
    seen["log"], seen["plot"] = dialog().log.toPlainText(), not dialog().report.canvas.isHidden()
    click_in_menu(window, "Clear")
    seen["names after clear"] = cmd.get_names("all")

    cmd.rotate("x", 40, "all")  # PyMOL keeps no matrix of this
    click_in_menu(window, "Leaflet labels")
    until(dialog().buttons["Analyse"].isEnabled)
    seen["warning"] = dialog().warnings.isVisible() and dialog().warnings.text()


def analyse():
    window, dialog = choose_from_menu()
    until(dialog.report.recognised.toPlainText)
    view = window.pymolwidget
    place = QtCore.QRect(view.mapToGlobal(QtCore.QPoint()), view.size())
    seen["covers the view"] = dialog.frameGeometry().intersects(place)
    seen["recognised"] = dialog.report.recognised.toPlainText()
    run, cancel = dialog.buttons["Analyse"], dialog.buttons["Cancel"]

    QTest.mouseClick(run, LEFT)
    job = dialog.job
    QTest.mouseClick(cancel, LEFT)
    seen["ready after cancel"] = run.isEnabled()
    until(lambda: not job.worker.is_alive())
    seen["names after cancel"] = cmd.get_names("all")

    QTest.keyClicks(dialog.form.selection.lineEdit(), "resn XYZ")
    QTest.mouseClick(run, LEFT)
    until(run.isEnabled)
    seen["complaint"] = dialog.status.text()
    dialog.form.selection.setEditText("")

    dialog.form.fields["states"].setText("1-:4")
    QTest.mouseClick(run, LEFT)
    seen["turns while working"] = until(run.isEnabled)
    seen["log"] = dialog.log.toPlainText().splitlines()
    seen["headline"] = dialog.status.text()
    states = dialog.report.states
    seen["volumes"] = [float(states.item(row, 7).text()) for row in range(states.rowCount())]
    seen["heavy at the end"] = sorted({"numba", "MDAnalysis", "morphcore"} & set(sys.modules))
    seen["rows"] = dialog.report.states.rowCount()

    events = dialog.report.events
    dialog.report.tabs.setCurrentWidget(events)
    row = next(r for r in range(events.rowCount()) if events.item(r, 1).text() == "pore opened")
    place = events.visualItemRect(events.item(row, 1)).center()
    QTest.mouseClick(events.viewport(), LEFT, pos=place)
    seen["event"] = int(events.item(row, 0).text()), cmd.get_state()

    canvas = dialog.report.canvas
    QTest.qWait(200)
    left, right = dialog.report.span
    x = (left + (right - left) * 44 / (cmd.count_states("pore") - 1)) * canvas.width()
    QTest.mouseClick(canvas, LEFT, pos=QtCore.QPoint(round(x), canvas.height() // 2))
    seen["state after plot click"] = cmd.get_state()
    seen["open"] = cmd.count_atoms("leaflet_1 and name PO4")
    dialog.grab().save("dialog.png")
    dialog.screen().grabWindow(0).save("screen.png")
    dialog.hide()
    QTest.qWait(300)
    photograph(window.pymolwidget, "open.png")

    # As the slider and the play button do, this passes none of the Python commands.
    cmd._cmd.set_frame(cmd._COb, 0, 0)
    until(lambda: cmd.count_atoms("leaflet_1 and name PO4") == 144, 20)
    QTest.qWait(300)
    photograph(window.pymolwidget, "intact.png")
    dialog.show()
    dialog.form.unfold.click()
    dialog.form.fields["states"].setText("1-2")
    QtWidgets.QFileDialog.getSaveFileName = lambda _, title, offered, *more: (offered, "")
    QtWidgets.QFileDialog.getExistingDirectory = lambda *_: "results"
    for name in ("Save results…", "Load results…"):
        QTest.mouseClick(dialog.buttons[name], LEFT)
        until(run.isEnabled)
    seen["after saving and loading"] = dialog.status.text()
    dialog.form.verticalScrollBar().setValue(500)
    dialog.grab().save("advanced.png")
    sys.modules["pymol_plugin.camera"].photograph.__defaults__ = 300, 0  # for the time it takes
    QTest.mouseClick(dialog.buttons["Save figure…"], LEFT)
    until(run.isEnabled)
    QTest.mouseClick(dialog.buttons["Clear"], LEFT)
    seen["names after clear"] = cmd.get_names("all")


def enrichment():
    window, dialog = choose_from_menu()
    until(dialog.report.recognised.toPlainText)
    field, run = dialog.form.fields["quantity"], dialog.buttons["Analyse"]
    field.setCurrentText("DIPC enrichment")
    QTest.mouseClick(run, LEFT)
    until(run.isEnabled)
    seen["offered"] = [field.itemText(place) for place in range(field.count())]
    seen["log"], seen["headline"] = dialog.log.toPlainText(), dialog.status.text()
    seen["chosen"] = field.currentText()
    photograph(window.pymolwidget, "enrichment.png")


def drive():
    try:
        drivers = {"one click": one_click, "analyse": analyse, "enrichment": enrichment}
        drivers[os.environ["DRIVE"]]()
    except Exception:
        seen["error"] = traceback.format_exc()
    Path("seen.json").write_text(json.dumps(seen))
    os._exit(0)


QtCore.QTimer.singleShot(500, drive)
