#!/bin/sh
# Runs a Python script in the QGIS window, on a virtual screen and in a profile that is thrown away afterwards.
set -eu
profiles=$(mktemp -d)
trap 'rm -rf "$profiles"' EXIT
settings="$profiles/profiles/default/QGIS"
mkdir -p "$settings"
# It fetches no news.
printf '%s\n' '[core]' 'NewsFeed\httpsfeedqgisorg\disabled=true' \
    '[app]' 'news-feed\items\httpsfeedqgisorg\disabled=true' 'news-feed\disabled=true' \
    >"$settings/QGIS3.ini"
. "$(dirname "$0")/qgis-programs.sh"
# The window crashes on Qt's offscreen platform, which has no clipboard.
QT_QPA_PLATFORM=xcb XDG_RUNTIME_DIR=${XDG_RUNTIME_DIR:-$profiles} \
    xvfb-run --auto-servernum --server-args='-screen 0 1600x1200x24' "$(program qgis)" \
    --nologo --noversioncheck --profiles-path "$profiles" --code "$1"
