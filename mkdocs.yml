site_name: Structured-light scanner
use_directory_urls: false  # so that the site also opens straight from the disk
hooks: [tools/mkdocs_hook.py]
extra_css: [css/manual.css]

theme:
  name: readthedocs
  highlightjs: false  # it would come from a network; Pygments colours the code instead
  navigation_depth: 2

markdown_extensions:
  - codehilite: {guess_lang: false, noclasses: true}
  - toc: {permalink: true}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorial:
      - tutorial.md
  - How-to guides:
      - how-to/install.md
      - how-to/app.md
      - how-to/industrial-camera.md
      - how-to/connect-a-lightcrafter.md
      - how-to/find-a-fault.md
      - how-to/calibrate.md
      - how-to/capture.md
      - how-to/scan-a-whole-object.md
      - how-to/verify.md
      - how-to/compare.md
      - how-to/reconstruct.md
      - how-to/batch.md
      - how-to/clean-and-mesh.md
      - how-to/merge.md
      - how-to/report.md
      - how-to/drive-a-lightcrafter.md
      - how-to/check-heat.md
      - how-to/add-a-device.md
      - how-to/contribute.md
  - Explanations:
      - explanation/codecs.md
      - explanation/capture.md
      - explanation/decoding.md
      - explanation/stereo.md
      - explanation/layouts.md
      - explanation/calibration.md
      - explanation/verification.md
      - explanation/simulation.md
      - explanation/performance.md
      - explanation/surfaces.md
      - explanation/safety.md
      - explanation/architecture.md
  - Reference:
      - Overview: reference.md
      - reference/commands.md
      - reference/api.md
      - reference/inputs.md
      - reference/results.md
      - reference/conventions.md
      - reference/setup.md
      - reference/recordings.md
      - reference/rig-files.md
      - reference/point-files.md
      - reference/boards.md
      - reference/cameras.md
      - reference/projectors.md
      - reference/screen.md
      - reference/dlpc347x.md
      - reference/dlpc350.md
      - reference/dlpc900.md
      - reference/lightcrafter.md
      - reference/emulator.md
      - reference/turntables.md
      - reference/thermal.md
  # The hook adds a section with a generated page for each public module.
