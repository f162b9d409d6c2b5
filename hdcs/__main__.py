"""``python -m hdcs``."""

from hdcs._cli._command import main

if __name__ == "__main__":
    raise SystemExit(main())
