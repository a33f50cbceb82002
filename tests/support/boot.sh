# shellcheck shell=sh
# The first process of a test board, in namespaces of its own. See boards.py.
set -e
rm -rf work
for tree in etc usr var opt home; do
    mkdir -p disk/$tree work/$tree
    layers=lowerdir=/$tree,upperdir=disk/$tree,workdir=work/$tree
    mount -t overlay overlay -o volatile,$layers /$tree # volatile: never wait for the disk
done
mount -t tmpfs -o mode=755 tmpfs /run
mkdir -p /run/sshd
if [ ! -e /etc/sudoers.d/tester ]; then
    useradd --no-log-init --create-home --shell /bin/sh --password '*' tester
    install -D -o tester ../key.pub /home/tester/.ssh/authorized_keys
    printf 'Defaults !fqdn\ntester ALL=(ALL) NOPASSWD: ALL\n' >/etc/sudoers.d/tester
    rm -f /usr/local/bin/python3
    cp -p ../host_key /etc/ssh/board_key
    rm -rf /etc/systemd/system/*
fi
sshd="$SSHD -D -e -f /dev/null -h /etc/ssh/board_key -o ListenAddress=127.0.0.1:$PORT -o PidFile=none"

if [ -z "$SYSTEMD" ]; then
    install "$STAND_IN" /usr/local/bin/systemctl
    /usr/local/bin/systemctl boot
    $sshd &
    wait # as the first process, this also reaps the orphans
    exit
fi

# It gets the journal, sshd and what is deployed. A whole system's units would set up the kernel.
mkdir -p /run/units
cp /lib/systemd/system/systemd-journald.service /lib/systemd/system/systemd-journald*.socket /run/units
rm -f /run/units/*audit* /run/units/*@*
printf '[Unit]\nWants=systemd-journald.service\nAfter=systemd-journald.service\n' >/run/units/sysinit.target
printf '[Unit]\nWants=sshd.service\n' >/run/units/multi-user.target
printf '[Unit]\nAfter=multi-user.target\nDefaultDependencies=no\n[Service]\nExecStart=%s\n' "$sshd" >/run/units/sshd.service

# As in a container, it can change none of this machine's devices, settings or temporary files.
mkdir /run/dev
mount -t tmpfs -o mode=755 tmpfs /run/dev
cp -a /dev/null /dev/zero /dev/full /dev/random /dev/urandom /dev/tty /dev/fd /run/dev
mknod -m 666 /run/dev/ptmx c 5 2
mkdir /run/dev/pts
mount -t devpts -o newinstance devpts /run/dev/pts
mount --rbind /run/dev /dev
mount --bind -r /proc/sys /proc/sys
mkdir "$CGROUP"
echo $$ >"$CGROUP/cgroup.procs"
exec unshare --cgroup sh -ec '
mkdir /run/sys
mount --bind -r /sys /run/sys
mount --bind /run/sys /sys
mount -t cgroup2 cgroup2 /sys/fs/cgroup
mkdir /run/checkout # it may be under /tmp, and a hub runs from it
mount --bind "$CHECKOUT" /run/checkout
mount -t tmpfs tmpfs /tmp
mkdir -p "$CHECKOUT"
mount --bind /run/checkout "$CHECKOUT"
exec env -i container=test SYSTEMD_GENERATOR_PATH=/nonexistent \
    SYSTEMD_UNIT_PATH=/run/systemd/system.control:/etc/systemd/system:/run/systemd/system:/run/units \
    setpriv --bounding-set=-sys_time,-sys_boot,-sys_module,-net_admin,-syslog,-audit_control,-audit_read \
    "$SYSTEMD" --unit=multi-user.target'
