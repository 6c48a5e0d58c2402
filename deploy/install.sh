#!/usr/bin/env bash
# Installs Pixelbridge as a service on Raspberry Pi OS (64-bit). Safe to run again.
set -euo pipefail
umask 022

usage() {
  cat <<'END'
usage: sudo deploy/install.sh [install | upgrade | uninstall] [options]

  install      (the default) build this checkout into /opt/pixelbridge, and start the service
  upgrade      the same, over an existing installation
  uninstall    remove it; the patch and the boot configuration stay

  --patch FILE   the patch to start from, if /etc/pixelbridge has none yet
  --dry-run      show what would be done, and change nothing
  --yes          make the boot-configuration changes that are shown, without asking
  --root DIR     install under DIR; no packages are installed and no service is started
END
}

fail() { echo "error: $2" >&2; exit "$1"; }

action=install root='' given_patch='' dry=false yes=false
while (($#)); do
  case $1 in
    install | upgrade | uninstall) action=$1 ;;
    --dry-run) dry=true ;;
    --yes) yes=true ;;
    --root) [[ -d ${2-} ]] || fail 2 "--root needs a folder that exists"; root=$(realpath "$2"); root=${root%/}; shift ;;
    --patch) [[ -f ${2-} ]] || fail 2 "--patch needs a file that exists"; given_patch=$2; shift ;;
    -h | --help) usage; exit 0 ;;
    *) usage >&2; exit 2 ;;
  esac
  shift
done

here=$(dirname "$(realpath "$0")")
python=${PYTHON:-python3}
home=$root/opt/pixelbridge
patch=$root/etc/pixelbridge/patch.toml
unit=$root/etc/systemd/system/pixelbridge.service
tuning=$root/etc/sysctl.d/60-pixelbridge.conf
rules=$root/etc/udev/rules.d/60-pixelbridge.rules
launcher=$root/usr/local/bin/pixelbridge
stamp=$(date +%Y%m%d-%H%M%S)-$$
scratch=$(mktemp -d)
unfinished=''
trap 'rm -rf "$scratch" ${unfinished:+"$unfinished"}' EXIT

change() { if $dry; then echo "would run: $*"; else "$@"; fi; }
on_this_machine() { [[ -n $root ]] || change "$@"; }

prerequisites() {
  "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    fail 1 "Python 3.11 or later is needed: use Raspberry Pi OS 12 or later"
  # rpi_ws281x is compiled from source.
  if [[ -z $root && $(dpkg-query -W -f '${Status}\n' python3-venv python3-dev gcc 2>/dev/null | grep -c 'ok installed') != 3 ]]; then
    change apt-get update
    change apt-get install --yes python3-venv python3-dev gcc
    if $dry; then echo "The rest can be shown once those are installed."; exit 0; fi
  fi
}

# The new release is built beside the running one, and takes over only if it reads the user's patch.
build() {
  if $dry; then release=$scratch/release; else release=$home/release-$stamp; fi
  unfinished=$release
  echo "Building in $release"
  "$python" -m venv "$release"
  "$release/bin/pip" install --quiet "$here/.."
  if [[ -e $patch ]]; then
    [[ -z $given_patch ]] || echo "$patch exists and is kept; $given_patch is not used."
    chosen=$patch
  else
    chosen=$scratch/patch.toml
    if [[ -n $given_patch ]]; then chosen=$given_patch; else "$release/bin/pixelbridge" init "$chosen" >/dev/null; fi
  fi
  "$release/bin/pixelbridge" doctor "$chosen" --json >"$scratch/doctor.json" || [[ -s $scratch/doctor.json ]] ||
    fail 2 "nothing was changed; mend the patch and run this again"
}

# With the sheet and chip profiles that lie beside it or below it.
copy_patch() {
  local file
  "$release/bin/python" -P "$here/patch_files.py" companions "$chosen" >"$scratch/companions"
  while IFS= read -r file; do
    [[ $file != *../* ]] || fail 2 "$file lies outside the patch's folder; move it beside the patch"
    [[ -e ${patch%/*}/$file ]] || change install -D -m 644 "$(dirname "$chosen")/$file" "${patch%/*}/$file"
  done <"$scratch/companions"
  change install -D -m 644 "$chosen" "$patch"
}

place_files() {
  [[ -e $patch ]] || copy_patch
  change ln -sfn "release-$stamp" "$home/next"
  change sync --file-system "$home" # the release must be on the card before anything points at it
  change mv -T "$home/next" "$home/current"
  $dry || unfinished=''
  change mkdir -p "${launcher%/*}"
  change ln -sfn ../../../opt/pixelbridge/current/bin/pixelbridge "$launcher"
  change install -D -m 644 "$here/pixelbridge.service" "$unit"
  change install -D -m 644 "$here/60-pixelbridge.conf" "$tuning"
  change install -D -m 644 "$here/60-pixelbridge.rules" "$rules"
  if grep -q '"needs_root": true' "$scratch/doctor.json"; then
    change install -D -m 644 "$here/dma.conf" "$unit.d/dma.conf"
  else
    change rm -f "$unit.d/dma.conf"
  fi
}

configure_boot() {
  local file answer
  "$python" "$here/boot_config.py" "$root" "$scratch/drafts" <"$scratch/doctor.json" >"$scratch/drafted"
  while IFS= read -r -u 3 file; do
    echo "This patch needs a change to $root$file:"
    diff -u -N --label "$file" --label "$file" "$root$file" "$scratch/drafts$file" || true
    answer=y
    if ! $yes && ! $dry; then read -r -p "Make it, and keep a backup? [y/N] " answer || answer=n; fi
    if [[ $answer != [yY]* ]]; then echo "Left as it is."; continue; fi
    [[ ! -e $root$file ]] || change cp "$root$file" "$root$file.$stamp.backup"
    change cp "$scratch/drafts$file" "$root$file.new"
    change sync "$root$file.new"
    change mv "$root$file.new" "$root$file"
    $dry || echo "Changed. Reboot for it to take effect."
  done 3<"$scratch/drafted"
}

start() {
  local old
  on_this_machine groupadd --force --system spi
  on_this_machine groupadd --force --system gpio
  on_this_machine udevadm trigger --subsystem-match=rp1-pio
  on_this_machine sysctl --quiet --load "$tuning"
  on_this_machine systemctl daemon-reload
  on_this_machine systemctl enable pixelbridge
  $dry || "$release/bin/python" -P "$here/patch_files.py" unreadable "$patch" "$root/"
  if on_this_machine systemctl restart pixelbridge; then
    for old in "$home"/release-*; do
      [[ ! -e $old || $old == "$release" ]] || change rm -rf "$old"
    done
  else
    echo "The service has not started. Reboot if that was asked for; otherwise run: sudo pixelbridge doctor $patch"
    echo "Any earlier release is kept in $home; to go back to one, point the link $home/current at it."
  fi
  "$python" -c '
import json, sys
for each in json.load(sys.stdin)["checks"]:
    if each["fix"] and not each["boot"] and each["topic"] not in ("port", "permission", "buffer"):
        print("Still to fix:", each["message"] + ";", each["fix"])' <"$scratch/doctor.json"
  $dry || echo "Installed. The patch is $patch; saving it applies it."
}

uninstall() {
  [[ ! -e $unit ]] || on_this_machine systemctl disable --now pixelbridge
  change rm -rf "$home" "$unit" "$unit.d/dma.conf" "$tuning" "$rules" "$launcher"
  [[ ! -d $unit.d ]] || change rmdir --ignore-fail-on-non-empty "$unit.d"
  on_this_machine systemctl daemon-reload
  $dry || echo "Removed. ${patch%/*} and the boot configuration are kept."
}

[[ -n $root || $EUID == 0 ]] || $dry || fail 1 "run it with sudo, or add --dry-run"
if [[ $action == uninstall ]]; then uninstall; exit; fi
[[ $action == install || -e $home/current ]] || fail 1 "nothing is installed in $home yet; run it with: install"
prerequisites
build
place_files
configure_boot
start
