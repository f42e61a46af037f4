"""``python -m eegwatch.tools`` is the ``eegwatch`` command."""

from eegwatch.tools.cli import main

if __name__ == "__main__":
    main()
