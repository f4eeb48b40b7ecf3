//! A link that a test can cut.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

pub(super) struct Proxy {
    pub(super) address: SocketAddr,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    target: Option<SocketAddr>,
    /// Whether bytes wait, on their way to the target and on their way back.
    holds: [bool; 2],
    sockets: Vec<TcpStream>,
}

impl Proxy {
    pub(super) fn to(target: impl Into<Option<SocketAddr>>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Self {
            address: listener.local_addr().unwrap(),
            state: Arc::default(),
        };
        proxy.redirect(target);
        let state = proxy.state.clone();
        thread::spawn(move || {
            listener
                .incoming()
                .flatten()
                .for_each(|near| join(near, &state))
        });
        proxy
    }

    /// Closes all connections. Later ones go to `target`, or are closed at once.
    pub(super) fn redirect(&self, target: impl Into<Option<SocketAddr>>) {
        let mut state = self.state.lock().unwrap();
        for socket in state.sockets.drain(..) {
            let _ = socket.shutdown(Shutdown::Both);
        }
        (state.target, state.holds) = (target.into(), [false; 2]);
    }

    /// Holds back what goes to the target, and what comes from it, without closing anything.
    pub(super) fn hold(&self, requests: bool, replies: bool) {
        self.state.lock().unwrap().holds = [requests, replies];
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.redirect(None);
    }
}

fn join(near: TcpStream, shared: &Arc<Mutex<State>>) {
    let mut state = shared.lock().unwrap();
    let Some(Ok(far)) = state.target.map(TcpStream::connect) else {
        return;
    };
    for (direction, (from, to)) in [(&near, &far), (&far, &near)].into_iter().enumerate() {
        let _ = to.set_nodelay(true);
        let (from, to, shared) = (
            from.try_clone().unwrap(),
            to.try_clone().unwrap(),
            shared.clone(),
        );
        thread::spawn(move || pump(from, to, || shared.lock().unwrap().holds[direction]));
    }
    state.sockets.extend([near, far]);
}

fn pump(mut from: TcpStream, mut to: TcpStream, is_held: impl Fn() -> bool) {
    let mut buffer = vec![0; 64 << 10];
    while let Ok(bytes @ 1..) = from.read(&mut buffer) {
        while is_held() {
            thread::sleep(Duration::from_millis(5));
        }
        if to.write_all(&buffer[..bytes]).is_err() {
            break;
        }
    }
    let _ = to.shutdown(Shutdown::Both);
}
