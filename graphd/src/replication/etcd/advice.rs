//! What an operator can do about the ways in which a call to etcd fails.

/// Words of an error, from etcd or from TLS, each with its remedy.
const REMEDIES: [(&str, &str); 11] = [
    (
        "404 Not Found",
        "its JSON gateway is off. Set enable-grpc-gateway: true in etcd's configuration file, \
         where it is off by default, or start it with --enable-grpc-gateway",
    ),
    (
        "database space exceeded",
        "it is over its quota. Run etcdctl compact and defrag, and then etcdctl alarm disarm",
    ),
    (
        "user name is empty",
        "it has authentication enabled; give --etcd-user and --etcd-password-file",
    ),
    (
        "authentication failed",
        "check --etcd-user and --etcd-password-file",
    ),
    (
        "permission denied",
        "give --etcd-user a user whose role has readwrite on the prefix /graphd/CLUSTER/",
    ),
    (
        "CommonName of client",
        "with authentication enabled, its gateway takes only a client certificate without a common \
         name. Give --etcd-cert such a one, and name the user with --etcd-user",
    ),
    (
        "received fatal alert",
        "it may want a client certificate that its authority has signed; see --etcd-cert and \
         --etcd-key",
    ),
    (
        "invalid peer certificate",
        "name etcd's authority with --etcd-ca, and etcd by a name in its certificate",
    ),
    (
        "corrupt message",
        "if it does not speak TLS, its address starts with http://",
    ),
    (
        "handshake eof",
        "if it does not speak TLS, its address starts with http://",
    ),
    (
        "connection closed before message completed",
        "if it speaks TLS, its address starts with https://",
    ),
];

/// `error`, followed by its remedy if one is known.
pub(super) fn with_remedy(error: &str) -> String {
    match REMEDIES.iter().find(|(words, _)| error.contains(words)) {
        Some((_, remedy)) => format!("{error}; {remedy}"),
        None => error.into(),
    }
}
