#!/usr/bin/env bash
# Usage: generate.sh CHIPCELL VERSION
# Writes the manual pages, the completion and the changelog that Debian requires, here.
set -euo pipefail

for page in chipcell.1 chipcell-bs.8 chipcell-ms.8; do
    "$1" generate "$page" | gzip -9n >"$page.gz"
done
"$1" generate completion >chipcell.bash
gzip -9n >changelog.gz <<END
chipcell ($2) unstable; urgency=medium

  * Built from source; its git history lists the changes.

 -- Chipcell developers <chipcell@example.org>  $(date -R -d "@${SOURCE_DATE_EPOCH:-$(date +%s)}")
END
