//! Plays each session in `sessions/` against a switch that runs `program.p4`, over gRPC; then again as `--rmt` runs it.
//!
//! A step starts at the margin, goes on in indented lines, and is followed by its output in lines that start with `>`.
//! Messages are in protobuf's text format, where `$name` is the id of the thing with that alias. The steps are:
//!
//! - `insert`, `modify` or `delete` ENTITY, and `write` REQUEST;
//! - `read` ENTITY;
//! - `config` ACTION [MACRO], which sends the program's source with that macro defined;
//! - `send` MESSAGE and `receive`, on the primary's stream;
//! - `packet` HEX, which goes in and out of the CPU port, and shows the `result` that the program gave it;
//! - `ctl` COMMAND and `complete` LINE;
//! - `merged`, which loads the program with a view for the module that the macro `MODULE` makes of it;
//! - `add` [following] MACRO, which adds that version of the program;
//! - `inject` HEX, which lets a frame arrive on port 1;
//! - `device` ID, which turns the steps after it to that device, as its primary.
//!
//! With `BLESS=1`, the files take the output that they get.

use std::collections::BTreeMap;
use std::fs;
use std::net::TcpListener;
use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use libtest_mimic::{Arguments, Failed, Trial};
use p4runtime_proto::google::rpc;
use p4runtime_proto::v1::p4_runtime_client::P4RuntimeClient;
use p4runtime_proto::v1::stream_message_response::Update;
use p4runtime_proto::v1::*;
use p4switch_agent::client::Client;
use p4switch_agent::server::Server;
use p4switch_agent::{Device, DeviceOptions, Joining};
use p4switch_compiler::{load, rmt};
use p4switch_ir::{Program, View};
use p4switch_runtime::{Options, Switch};
use prost::Message;
use prost_reflect::{DescriptorPool, DynamicMessage};
use tokio::runtime::Runtime;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::Channel;
use tonic::{Code, Status, Streaming};

const PROGRAM: &str = include_str!("sessions/program.p4");

fn main() -> ExitCode {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/sessions");
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let trials = paths.filter(|path| path.extension() == Some("txt".as_ref()));
    let trials = trials.flat_map(|path| [(path.clone(), false), (path, true)]).map(|(path, in_stages)| {
        let name = format!("{}{}", path.file_name().unwrap().display(), if in_stages { " rmt" } else { "" });
        Trial::test(name, move || play(&path, in_stages))
    });
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit_code()
}

fn play(path: &Path, in_stages: bool) -> Result<(), Failed> {
    let (expected, mut session) = (fs::read_to_string(path)?, Session::start(in_stages));
    let lines: Vec<_> = expected.lines().filter(|line| !line.starts_with('>')).collect();
    let mut got = String::new();
    for step in lines.chunk_by(|_, next| next.starts_with(' ')).map(|lines| lines.join("\n")) {
        got += &format!("{step}\n");
        if !step.is_empty() && !step.starts_with('#') {
            let output = session.step(&step).unwrap_or_else(|status| describe(&status));
            got.extend(output.lines().map(|line| format!("> {line}").trim_end().to_owned() + "\n"));
        }
    }
    if std::env::var_os("BLESS").is_some() && !in_stages {
        return Ok(fs::write(path, got)?);
    }
    let (expected, got) = (expected + "(the end)", got + "(the end)");
    match expected.lines().zip(got.lines()).zip(1..).find(|((expected, got), _)| expected != got) {
        Some(((expected, got), line)) => {
            Err(format!("{}:{line}\nexpected {expected}\n     got {got}", path.display()).into())
        }
        None => Ok(()),
    }
}

struct Session {
    runtime: Runtime,
    stub: P4RuntimeClient<Channel>,
    ctl: Client,
    device: u64,
    /// By device.
    streams: BTreeMap<u64, (mpsc::Sender<StreamMessageRequest>, Streaming<StreamMessageResponse>)>,
    descriptors: DescriptorPool,
    /// `$alias` and its id, the longest first.
    ids: Vec<(String, String)>,
    switch: Arc<Device>,
    _server: Server,
}

impl Session {
    fn start(in_stages: bool) -> Self {
        let switch = Switch::new(Options { cpu_port: Some(255), ..Options::default() }).unwrap();
        switch.start();
        let mut options = DeviceOptions::default();
        options.rmt = in_stages.then(|| rmt::Target::new(rmt::Hardware::default()));
        let switch = Arc::new(Device::new(switch, options));
        let server = Server::new(switch.clone()).unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        server.serve(listener, None).unwrap();

        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let stub = runtime.block_on(P4RuntimeClient::connect(format!("http://{address}"))).unwrap();
        let (ctl, descriptors) =
            (Client::connect(&address, None).unwrap(), DescriptorPool::decode(p4runtime_proto::DESCRIPTORS).unwrap());
        let mut session = Self {
            runtime,
            stub,
            ctl,
            device: 0,
            streams: BTreeMap::new(),
            descriptors,
            ids: Vec::new(),
            switch,
            _server: server,
        };
        session.open_stream().unwrap();
        session
    }

    fn open_stream(&mut self) -> Result<(), Status> {
        let (requests, outbox) = mpsc::channel(16);
        let responses = self.runtime.block_on(self.stub.stream_channel(ReceiverStream::new(outbox)))?.into_inner();
        self.streams.insert(self.device, (requests, responses));
        self.step(&format!("send arbitration {{ {} }}", self.primary()))?;
        self.receive().map(drop)
    }

    fn primary(&self) -> String {
        format!("device_id: {} election_id {{ low: 1 }}", self.device)
    }

    fn step(&mut self, step: &str) -> Result<String, Status> {
        let (verb, rest) = step.split_once([' ', '\n']).unwrap_or((step, ""));
        let mut stub = self.stub.clone();
        match verb {
            "insert" | "modify" | "delete" => {
                return self.step(&format!("write updates {{ type: {} entity {{ {rest} }} }}", verb.to_uppercase()));
            }
            "write" => {
                let request: WriteRequest = self.parse("WriteRequest", &format!("{} {rest}", self.primary()));
                self.runtime.block_on(stub.write(request))?;
            }
            "read" => {
                let request: ReadRequest =
                    self.parse("ReadRequest", &format!("device_id: {} entities {{ {rest} }}", self.device));
                let (mut responses, mut output) =
                    (self.runtime.block_on(stub.read(request))?.into_inner(), String::new());
                while let Some(response) = self.runtime.block_on(responses.message())? {
                    output.extend(response.entities.iter().map(|entity| self.show("Entity", entity) + "\n"));
                }
                return Ok(output);
            }
            "config" => self.configure(rest)?,
            "send" => self.streams[&self.device].0.try_send(self.parse("StreamMessageRequest", rest)).unwrap(),
            "receive" => return self.receive().map(|response| self.show("StreamMessageResponse", &response)),
            "packet" => {
                let digits = rest.replace(' ', "");
                let payload: String =
                    digits.as_bytes().chunks(2).map(|pair| format!("\\x{}", str::from_utf8(pair).unwrap())).collect();
                self.step(&format!("send packet {{ payload: '{payload}' }}"))?;
                let Some(Update::Packet(packet)) = self.receive()?.update else { panic!("{step}: expected a packet") };
                return Ok(format!("result {}", packet.metadata[0].value[0]));
            }
            "inject" => {
                let digits = rest.replace(' ', "");
                let frame = (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap());
                assert!(self.switch.switch().inject(1, frame.collect()));
            }
            "ctl" => {
                let mut output = String::new();
                self.ctl
                    .run(vec![rest.into()], |_, outcome| {
                        output += &outcome.map_or_else(|it| format!("error: {it}"), str::to_owned)
                    })
                    .unwrap();
                return Ok(output);
            }
            "add" => {
                let joining = Joining { follows: rest.starts_with("following"), ..Joining::default() };
                let added = self.ctl.add_version(&compile(rest.rsplit(' ').next().unwrap()), &joining);
                return Ok(
                    added.map_or_else(|error| format!("error: {error}"), |(name, id)| format!("{name} is device {id}"))
                );
            }
            "merged" => drop(
                self.ctl.reload(&merged(), p4switch_agent::Terms { accepts_all: true, ..Default::default() }).unwrap(),
            ),
            "device" => {
                self.device = rest.parse().unwrap();
                if !self.streams.contains_key(&self.device) {
                    self.open_stream()?;
                }
                self.learn_ids()?;
            }
            "complete" => return Ok(self.ctl.complete(rest.trim_matches('"')).unwrap().join(" ")),
            _ => panic!("there is no step `{verb}`"),
        }
        Ok(String::new())
    }

    fn configure(&mut self, words: &str) -> Result<(), Status> {
        let (action, define) = words.split_once(' ').unwrap_or((words, "NOTHING"));
        let mut request: SetForwardingPipelineConfigRequest =
            self.parse("SetForwardingPipelineConfigRequest", &format!("{} action: {action}", self.primary()));
        let p4_device_config = format!("#define {define}\n{PROGRAM}").into_bytes();
        request.config =
            (action != "COMMIT").then(|| ForwardingPipelineConfig { p4_device_config, ..Default::default() });
        self.runtime.block_on(self.stub.set_forwarding_pipeline_config(request))?;
        self.learn_ids()
    }

    fn learn_ids(&mut self) -> Result<(), Status> {
        let request = GetForwardingPipelineConfigRequest { device_id: self.device, ..Default::default() };
        let response = self.runtime.block_on(self.stub.get_forwarding_pipeline_config(request))?;
        let info = response.into_inner().config.unwrap().p4info.unwrap();
        macro_rules! preambles {
            ($($list:ident),*) => { std::iter::empty()$(.chain(info.$list.iter().flat_map(|it| &it.preamble)))* };
        }
        let preambles = preambles!(tables, actions, action_profiles, counters, meters, registers, value_sets, digests);
        self.ids = preambles.map(|it| (format!("${}", it.alias), it.id.to_string())).collect();
        self.ids.sort_by_key(|(alias, _)| std::cmp::Reverse(alias.len()));
        Ok(())
    }

    /// Without the time stamp. The wait only turns a hang into a failure.
    fn receive(&mut self) -> Result<StreamMessageResponse, Status> {
        let stream = &mut self.streams.get_mut(&self.device).unwrap().1;
        let waiting = async { tokio::time::timeout(Duration::from_secs(30), stream.message()).await };
        let mut response = self.runtime.block_on(waiting).expect("no message came")?.expect("the stream ended");
        if let Some(
            Update::Digest(DigestList { timestamp, .. })
            | Update::IdleTimeoutNotification(IdleTimeoutNotification { timestamp, .. }),
        ) = &mut response.update
        {
            assert!(std::mem::take(timestamp) > 0);
        }
        Ok(response)
    }

    fn parse<M: Message + Default>(&self, name: &str, text: &str) -> M {
        let text = self.ids.iter().fold(text.to_owned(), |text, (alias, id)| text.replace(alias, id));
        let descriptor = self.descriptors.get_message_by_name(&format!("p4.v1.{name}")).unwrap();
        DynamicMessage::parse_text_format(descriptor, &text)
            .unwrap_or_else(|error| panic!("{text}: {error}"))
            .transcode_to()
            .unwrap()
    }

    fn show(&self, name: &str, message: &impl Message) -> String {
        let descriptor = self.descriptors.get_message_by_name(&format!("p4.v1.{name}")).unwrap();
        let text = DynamicMessage::decode(descriptor, &message.encode_to_vec()[..]).unwrap().to_text_format();
        self.ids.iter().fold(text, |text, (alias, id)| text.replace(id, alias))
    }
}

fn compile(define: &str) -> Program {
    let source = format!("#define {define}\n{PROGRAM}");
    load::from_bytes("program.p4".as_ref(), source.as_bytes(), &Default::default()).unwrap().program
}

fn merged() -> Program {
    let view = View {
        name: "module".into(),
        module: compile("MODULE"),
        renamed: [("I.own_rules".into(), "I.rules".into()), ("I.own_cells".into(), "I.cells".into())].into(),
        keys: [("I.own_rules".into(), vec![vec![0, 1]])].into(),
    };
    Program { views: vec![view], ..compile("SPLIT_KEY") }
}

/// The outcome of each part of a batch, or else of the whole call.
fn describe(status: &Status) -> String {
    let parts = rpc::Status::decode(status.details()).unwrap().details;
    let parts = parts.iter().map(|any| Error::decode(&any.value[..]).unwrap());
    let parts: String = parts.map(|part| format!("{:?} {}\n", Code::from(part.canonical_code), part.message)).collect();
    if parts.is_empty() {
        format!("{:?} {}", status.code(), status.message().lines().next().unwrap_or_default())
    } else {
        parts
    }
}
