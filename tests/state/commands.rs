//! Snapshots, reloads and migrations from the command line.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use super::{Device, EVERYTHING, Live, Server, Switch, TcpListener, program};

fn command(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_p4switch"));
    command.args(arguments);
    command
}

/// The status, and both outputs.
fn run(arguments: &[&str]) -> (i32, String) {
    let output = command(arguments).output().unwrap();
    (output.status.code().unwrap(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).unwrap();
    }
}

/// Starts a command, and gives a way to wait for a line of its log.
fn start(arguments: &[&str]) -> (Running, impl Fn(&str) + use<>) {
    let mut child = command(arguments).stderr(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap();
    let (log, (sender, lines)) = (BufReader::new(child.stderr.take().unwrap()), std::sync::mpsc::channel());
    std::thread::spawn(move || log.lines().map_while(Result::ok).try_for_each(|line| sender.send(line)));
    let next = move || lines.recv_timeout(std::time::Duration::from_secs(60)).unwrap();
    (Running(child), move |wanted: &str| while !next().contains(wanted) {})
}

#[test]
fn a_snapshot_goes_to_a_file_and_back() {
    let (used, folder) = (Live::used(), tempfile::tempdir().unwrap());
    let (other, path) = (Live::new(&program(EVERYTHING, &["CELLS=500"]), ""), folder.path().join("my état.snapshot"));
    let file = path.to_str().unwrap();
    assert_eq!(run(&["ctl", "--addr", &used.address, "snapshot", file]), (0, String::new()));
    let (status, said) = run(&["ctl", "--addr", &other.address, "restore", file]);
    assert!(status == 1 && said.contains("state would be lost: register `In.cells`"), "{said}");
    let (status, said) = run(&["ctl", "--addr", &other.address, "restore", file, "--accept", "cells"]);
    assert!(status == 0 && said.contains("kept    table In.hosts: 2 entries"), "{said}");
    assert_eq!(other.future(), used.future());

    let (status, said) = run(&[EVERYTHING, "-DCELLS=500", "--restore", file]);
    assert!(status == 1 && said.contains("In.cells"), "{said}");
    let (status, said) = run(&[EVERYTHING, "--restore", EVERYTHING]);
    assert!(status == 1 && said.contains("everything.p4: this is not a p4switch snapshot"), "{said}");
}

#[test]
fn a_snapshot_that_fails_leaves_the_old_file() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "old").unwrap();
    let without_program = Device::new(Switch::new(Default::default()).unwrap(), Default::default());
    let (server, listener) = (Server::new(without_program.into()).unwrap(), TcpListener::bind("127.0.0.1:0").unwrap());
    let address = listener.local_addr().unwrap().to_string();
    server.serve_commands(listener).unwrap();
    let (status, said) = run(&["ctl", "--addr", &address, "snapshot", file.path().to_str().unwrap()]);
    assert!(status == 1 && said.contains("No forwarding pipeline"), "{said}");
    assert_eq!(std::fs::read(&file).unwrap(), b"old");
}

#[test]
fn migrate_reports_and_cuts_over() {
    let hula = program("examples/state/hula/program.p4", &[]);
    let entries = include_str!("../../examples/state/hula/core.txt");
    let (source, target) = (Live::new(&hula, entries), Live::new(&hula, entries));
    source.run("register_write rounds 0 9\nregister_write best_port 2 3");
    let migrate =
        |more: &[&str]| run(&[&["migrate", "--from", &source.address, "--to", &target.address], more].concat());
    let cells =
        || target.run("register_read rounds 0\nregister_read best_port 2").replace(|it: char| !it.is_numeric(), "");
    let (status, said) = migrate(&["--dry-run"]);
    assert!(status == 0 && said.contains("left    register Hula.rounds") && cells() == "0020", "{said}");
    let (status, said) = migrate(&["--cutover", "echo turned"]);
    assert!(
        status == 0 && said.contains("Moved and verified") && said.contains("turned") && cells() == "0023",
        "{said}"
    );
    let (status, said) = migrate(&["--all", "--cutover", "false"]);
    assert!(status == 1 && said.contains("the cutover command failed") && cells() == "0923", "{said}");
}

#[test]
fn watch_reloads_on_each_save_and_outlasts_a_bad_one() {
    let (live, folder) = (Live::used(), tempfile::tempdir().unwrap());
    let (main, settings) = (folder.path().join("main.p4"), folder.path().join("settings.p4"));
    let everything = Path::new(EVERYTHING).canonicalize().unwrap();
    std::fs::write(&main, format!("#include \"settings.p4\"\n#include \"{}\"\n", everything.display())).unwrap();
    std::fs::write(&settings, "").unwrap();
    let (_ctl, ctl_says) = start(&["ctl", "--addr", &live.address, "reload", "--watch", main.to_str().unwrap()]);
    let (_switch, switch_says) = start(&["--watch", "--grpc-server-addr", "127.0.0.1:0", main.to_str().unwrap()]);
    ctl_says("reloaded");
    switch_says("listening");
    let cells = || live.run("register_read cells").matches(',').count() + 1;
    for (text, news, expected) in [("nonsense;", "error", 1000), ("#define CELLS 2000\n", "reloaded", 2000)] {
        std::fs::write(&settings, text).unwrap();
        ctl_says(news);
        switch_says(news);
        assert_eq!(cells(), expected);
    }
    assert_eq!(live.future(), Live::used().future());
}
