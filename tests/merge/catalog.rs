//! Merging on a server of the test's own, on loopback.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use p4switch_ir::Program;
use tempfile::TempDir;

use crate::{EXAMPLES, module, pass_study, path_in, read, run, write};

struct Server {
    process: Child,
    address: String,
}

impl Server {
    fn start(folder: &str, flags: &[&str]) -> Self {
        let mut command = Command::new(env!("CARGO_BIN_EXE_p4switch"));
        command.args(["catalog", folder, "--addr", "127.0.0.1:0"]).args(flags);
        let mut process = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let mut line = String::new();
        BufReader::new(process.stdout.take().unwrap()).read_line(&mut line).unwrap();
        Self { process, address: line.split_whitespace().last().unwrap_or_default().to_owned() }
    }

    fn merge(&self, rest: &str, status: i32) -> crate::Said {
        run(&format!("merge --server {} {rest}", self.address), status)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}

#[test]
fn modules_are_listed_and_merged_by_name() {
    let (server, folder) = (Server::start(&format!("{EXAMPLES}/modules"), &[]), TempDir::new().unwrap());
    assert_eq!(server.merge("--list", 0).output, "firewall\nipv4\nipv6\nndp\nqos\nsrv6\ntunnel\n");
    for study in ["ipv4+ipv6", "firewall+tunnel"] {
        let merged = path_in(&folder, "merged.p4");
        server.merge(&format!("{} -o {merged}", study.replace('+', " ")), 0);
        pass_study(study, &merged);
    }
    assert!(server.merge("firewall tunnel", 0).errors.contains("--> tunnel.p4:"));
    assert!(server.merge("firewal qos", 1).errors.contains("did you mean `firewall`?"));
}

#[test]
fn a_customer_gets_a_program_that_works() {
    let (server, folder) = (Server::start(&format!("{EXAMPLES}/modules"), &["--vendor"]), TempDir::new().unwrap());
    let [merged, info] = ["merged.bin", "info.txtpb"].map(|name| path_in(&folder, name));
    for (vendors, own) in [("ipv4", "ipv6"), ("firewall", "tunnel")] {
        // The customer's own includes and macros travel with the source.
        let text = read(&module(own));
        let (types, code) = text.split_at(text.find("parser ").unwrap());
        write(&folder, "types.p4", types);
        let path =
            write(&folder, &format!("{own}.p4"), &format!("#include \"types.p4\"\n{}", code.replace("1024", "SIZE")));
        server.merge(&format!("{vendors} {path} -D SIZE=1024 -o {merged} --p4info {info}"), 0);
        pass_study(&format!("{vendors}+{own}"), &merged);
        assert!(read(&info).contains("Forward.routes"));
    }
    assert!(server.merge("firewall tunnel", 1).errors.contains("this server gives out no source"));
}

#[test]
fn nothing_of_the_vendors_text_comes_back() {
    let folder = TempDir::new().unwrap();
    let secretive = read(&module("firewall"))
        .replace("// Nobody", "log_msg(\"secret {}\", { cell }); assert(cell != 0x5ec2e7); // secret")
        .replace("is_open", "secret_variable")
        .replace("parse_tcp", "secret_state")
        .replace("tcp_t", "secret_type")
        .replace("tcp", "secret_header")
        .replace("acknowledged", "secret_field")
        .replace(
            "table outside_ports",
            "@brief(\"secret\") @secret(secret) @secrets[a = \"secret\"] table outside_ports",
        )
        .replace("parser Parse", "error { SecretError }\nparser Parse");
    write(&folder, "secret_folder/wall/secret_file.p4", &secretive);
    write(&folder, "secret_folder/wall/main.p4", "#include \"secret_file.p4\"\n");
    write(&folder, "secret_folder/broken.p4", &secretive.replace("bit<32> cell", "secret_mistake cell"));
    let server = Server::start(&path_in(&folder, "secret_folder"), &["--vendor"]);
    let is_discreet = |text: &str| assert!(!text.to_lowercase().contains("secret"), "{text}");

    let [merged, info] = ["merged.bin", "info.txtpb"].map(|name| path_in(&folder, name));
    let said = server.merge(&format!("wall {} -o {merged} --p4info {info}", module("tunnel")), 0);
    assert!(said.errors.contains("tunnel can overrule a drop by wall"), "{}", said.errors);
    let program = Program::from_bin(&std::fs::read(&merged).unwrap()).unwrap();
    [said.errors, said.output, read(&info), format!("{program:?}")].iter().for_each(|text| is_discreet(text));

    let clash = write(&folder, "clash.p4", &read(&module("tunnel")).replace("0x88b5", "0x800"));
    let errors = server.merge(&format!("wall {clash} -o {merged}"), 1).errors;
    assert!(errors.contains("different headers") && errors.contains("clash.p4:"), "{errors}");
    is_discreet(&errors);
    is_discreet(&server.merge(&format!("broken {} -o {merged}", module("tunnel")), 1).errors);

    for name in ["wall/secret_file.p4", "broken.p4"] {
        let prying = write(&folder, "prying.p4", &format!("#include \"{name}\"\n"));
        let errors = server.merge(&format!("wall {prying} -o {merged}"), 1).errors;
        assert!(errors.contains("can include only the built-in files"), "{errors}");
    }
}

#[test]
fn a_request_is_bounded_in_size_and_in_time() {
    let modules = format!("{EXAMPLES}/modules");
    let small = Server::start(&modules, &["--size-limit", "1000"]);
    assert!(small.merge(&format!("ipv4 {}", module("tunnel")), 1).errors.contains("the limit is: 1000 bytes"));
    small.merge("ipv4 ipv6", 0);

    let hasty = Server::start(&modules, &["--time-limit", "0.001"]);
    assert!(hasty.merge("firewall tunnel qos", 1).errors.contains("longer than the server's limit"));
    hasty.merge("--list", 0);
}
