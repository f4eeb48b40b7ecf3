//! The client of several servers.

use std::io::{BufRead, BufReader};
use std::net::TcpListener;
use std::thread;

use gclient::{Address, Credentials, Error, Servers};

use crate::harness::Site;

fn replica_of(master: &Site) -> Site {
    let upstream = master.address.to_string().parse().unwrap();
    Site::with(|config| config.replication.upstream = Some(upstream))
}

/// A server that takes each request, and hangs up.
fn dying() -> Address {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().into();
    let serve = |socket| drop(BufReader::new(socket).read_line(&mut String::new()));
    thread::spawn(move || listener.incoming().flatten().for_each(serve));
    address
}

fn count(servers: &mut Servers) -> Option<u64> {
    let reply = servers.call("read (optional result=count)").unwrap();
    reply.value().unwrap().as_u64()
}

#[test]
fn requests_are_spread_and_see_what_came_before() {
    let master = Site::new();
    let replicas = [replica_of(&master), replica_of(&master)];
    let addresses = replicas
        .iter()
        .chain([&master])
        .map(|it| it.address.clone());
    let mut servers = Servers::new(addresses, Credentials::default());
    for written in 1..=30 {
        servers
            .call(format!("write (value=\"{written}\")"))
            .unwrap();
        assert_eq!(count(&mut servers), Some(written));
    }
    master.client().call("write (value=\"31\")").unwrap();
    servers.touch().unwrap();
    let rows = servers.rows("sort=-value pagesize=4", "value");
    let values: Vec<u32> = rows
        .map(|row| row.unwrap()[0].as_str().unwrap().parse().unwrap())
        .collect();
    assert_eq!(values, Vec::from_iter((1..=31).rev()));
    for replica in &replicas {
        let connections = replica.client().call("status (connections)").unwrap();
        assert!(String::from_utf8_lossy(connections.line()).contains("\"read\""));
    }
}

#[test]
fn a_read_moves_on_from_a_dead_server_and_a_sent_write_does_not() {
    let master = Site::new();
    let servers = || Servers::new([dying(), master.address.clone()], Credentials::default());
    assert_eq!(count(&mut servers()), Some(0));

    let mut servers = servers();
    assert!(matches!(servers.call("write ()"), Err(Error::Lost(_))));
    assert_eq!(count(&mut servers), Some(0));
    (0..3).for_each(|_| _ = servers.call("write ()").unwrap());
    assert_eq!(count(&mut servers), Some(3));
}
