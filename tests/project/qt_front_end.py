"""Opens flowgraphs in GRC's Qt front end, and then the dialog of each of our blocks in them.

It is a program of its own, since an exception in one of Qt's callbacks aborts the process.
"""

import gettext
import os
import sys


def application():
    from gnuradio import gr
    from gnuradio.grc.gui_qt import grc, properties
    from gnuradio.grc.gui_qt.Platform import Platform

    gettext.install("grc")
    parts = gr.major_version(), gr.api_version(), gr.minor_version()
    platform = Platform(
        version=gr.version(), version_parts=parts, prefs=gr.prefs(), install_prefix=gr.prefix()
    )
    platform.build_library()
    return grc.Application(properties.Properties(sys.argv[:1]), platform, [])


def check(app, path):
    from gnuradio.grc.gui_qt.components.dialogs import PropsDialog

    app.MainWindow.open_triggered(path)
    graph = app.MainWindow.currentFlowgraphScene.core
    for block in (each for each in graph.blocks if "compset" in each.key):
        before = block.export_data()["parameters"]
        PropsDialog(block, force_show_id=True).accept()
        assert block.export_data()["parameters"] == before, f"the dialog changed {block.name}"
    app.MainWindow.currentFlowgraphScene.update()
    app.processEvents()
    errors = "; ".join(graph.get_error_messages())
    print(
        f"opened {os.path.basename(path)}: {len(graph.connections)} connections, errors: {errors}"
    )


if __name__ == "__main__":
    app = application()
    app.MainWindow.show()
    for path in sys.argv[1:]:
        check(app, path)
    sys.stdout.flush()
    os._exit(0)
