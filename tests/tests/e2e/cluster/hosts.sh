# The hosts db1 to db8 on one bridge, each with a home of its own, and stand-ins
# for ssh and scp. This runs in new network, mount and process namespaces.

top=$PWD
export PATH="$top/bin:$PATH"
mount -t tmpfs tmpfs /run
ip link add lan type bridge
ip address add 192.0.2.100/24 dev lan
ip link set lan up
echo '127.0.0.1 localhost' >hosts
for n in 1 2 3 4 5 6 7 8; do
    mkdir "db$n"
    echo "192.0.2.$n db$n" >>hosts
    ip netns add "db$n"
    ip link add "to-db$n" type veth peer name eth0 netns "db$n"
    ip link set "to-db$n" master lan up
    ip -n "db$n" address add "192.0.2.$n/24" dev eth0
    ip -n "db$n" link set eth0 up
    ip -n "db$n" link set lo up
done
mount --bind hosts /etc/hosts

ssh() {
    (cd "$top/$1" && env -i PATH="$PATH" HOME="$PWD" setsid -w nsenter --net="/run/netns/$1" sh -c "$2")
}

scp() {
    cp "$1" "$2" "$top/${3%:}/"
}

# Each shard's move takes a second or more, so the test asks for few.
sealdex() {
    case "$1 ${2-}" in
    'cluster init') command sealdex "$@" ${SHARDS:+--shards "$SHARDS"} ;;
    *) command sealdex "$@" ;;
    esac
}

# A host that is gone answers nothing, not even with a refusal.
destroy() {
    ip link set "to-$1" down
    kill -KILL $(cat "$top/$1"/*.pid)
}

trap '[ $? = 0 ] || tail -n 15 "$top"/db?/*.log >&2' EXIT
mkdir admin
cd admin

