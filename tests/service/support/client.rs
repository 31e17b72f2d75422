//! An HTTP client whose calls assert the status that they expect.

use std::io::{BufRead, BufReader};
use std::time::Duration;

use serde_json::Value;
use ureq::http::{HeaderMap, Request, Response};
use ureq::{Agent, Body};

use super::{id, until};

#[derive(Clone)]
pub struct Client {
    pub url: String,
    pub token: Option<String>,
    headers: Vec<(String, String)>,
    agent: Agent,
}

pub struct Reply {
    pub status: u16,
    headers: HeaderMap,
    pub body: Vec<u8>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    pub id: u64,
    pub name: String,
    pub data: Value,
}

impl Reply {
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    /// The JSON body, which must come with `status`.
    #[track_caller]
    pub fn json(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text());
        serde_json::from_slice(&self.body).unwrap()
    }

    /// The entries of a `.npy` body, which must come with 200.
    #[track_caller]
    pub fn doubles(&self) -> Vec<f64> {
        assert_eq!(self.status, 200, "{}", self.text());
        let start = 10 + usize::from(u16::from_le_bytes([self.body[8], self.body[9]]));
        self.body[start..].as_chunks().0.iter().map(|bytes| f64::from_le_bytes(*bytes)).collect()
    }

    /// The problem document, which must have `status` and `code`, and mention `word`.
    #[track_caller]
    pub fn problem(&self, status: u16, code: &str, word: &str) -> Value {
        let problem = self.json(status);
        assert_eq!(self.header("content-type"), "application/problem+json");
        assert_eq!(
            (&problem["code"], &problem["status"]),
            (&code.into(), &status.into()),
            "{problem}"
        );
        assert!(problem["detail"].as_str().unwrap().contains(word), "{problem}");
        problem
    }
}

impl Client {
    pub fn new(url: &str) -> Self {
        let config = Agent::config_builder().http_status_as_error(false).proxy(None);
        let agent = config.timeout_global(Some(Duration::from_secs(150))).build().new_agent();
        Self { url: url.to_owned(), token: None, headers: Vec::new(), agent }
    }

    pub fn with_header(&self, name: &str, value: &str) -> Self {
        let mut client = self.clone();
        client.headers.push((name.to_owned(), value.to_owned()));
        client
    }

    pub fn with_token(&self, token: &str) -> Self {
        Self { token: Some(token.to_owned()), ..self.clone() }
    }

    fn open(&self, method: &str, path: &str, body: &[u8]) -> Result<Response<Body>, ureq::Error> {
        let mut request = Request::builder().method(method).uri(format!("{}{path}", self.url));
        let bearer =
            self.token.as_ref().map(|token| ("authorization".into(), format!("Bearer {token}")));
        for (name, value) in self.headers.iter().chain(&bearer) {
            request = request.header(name, value);
        }
        if matches!(method, "POST" | "PATCH" | "PUT") {
            self.agent.run(request.body(body)?)
        } else {
            self.agent.run(request.body(())?)
        }
    }

    /// `None` if the connection fails.
    pub fn try_send(&self, method: &str, path: &str, body: &[u8]) -> Option<Reply> {
        let (head, body) = self.open(method, path, body).ok()?.into_parts();
        let body = body.into_with_config().read_to_vec().ok()?;
        Some(Reply { status: head.status.as_u16(), headers: head.headers, body })
    }

    #[track_caller]
    pub fn send(&self, method: &str, path: &str, body: impl AsRef<[u8]>) -> Reply {
        self.try_send(method, path, body.as_ref()).expect("the connection failed")
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Reply {
        self.send("GET", path, "")
    }

    #[track_caller]
    pub fn delete(&self, path: &str) -> Reply {
        self.send("DELETE", path, "")
    }

    #[track_caller]
    pub fn post(&self, path: &str, body: &Value) -> Reply {
        self.send("POST", path, body.to_string())
    }

    #[track_caller]
    pub fn post_form(&self, path: &str, parts: &[(&str, &[u8])]) -> Reply {
        self.send_form("POST", path, parts)
    }

    #[track_caller]
    pub fn send_form(&self, method: &str, path: &str, parts: &[(&str, &[u8])]) -> Reply {
        let mut body = Vec::new();
        for (name, content) in parts {
            let head = format!("--edge\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n");
            body.extend([head.as_bytes(), content, b"\r\n"].concat());
        }
        body.extend(b"--edge--\r\n");
        self.with_header("content-type", "multipart/form-data; boundary=edge")
            .send(method, path, body)
    }

    /// The id of the new matrix.
    #[track_caller]
    pub fn upload(&self, file: impl AsRef<[u8]>) -> String {
        id(&self.send("POST", "/v1/matrices", file).json(201))
    }

    /// The path of the new solver.
    #[track_caller]
    pub fn solver(&self, spec: &Value) -> String {
        format!("/v1/solvers/{}", id(&self.post("/v1/solvers", spec).json(201)))
    }

    /// The value of `krylovd_NAME`.
    #[track_caller]
    pub fn metric(&self, name: &str) -> u64 {
        let (text, start) = (self.get("/metrics").text(), format!("krylovd_{name} "));
        text.lines().find_map(|line| line.strip_prefix(&start)).unwrap().parse().unwrap()
    }

    /// The id of the new job.
    #[track_caller]
    pub fn submit(&self, spec: &Value) -> String {
        id(&self.post("/v1/jobs", spec).json(202))
    }

    /// The finished job.
    #[track_caller]
    pub fn solve(&self, spec: &Value) -> Value {
        self.post("/v1/jobs?wait=120", spec).json(200)
    }

    /// The id of a new job that has begun to iterate.
    #[track_caller]
    pub fn start(&self, spec: &Value) -> String {
        let id = self.submit(spec);
        self.await_progress(&id);
        id
    }

    #[track_caller]
    pub fn await_progress(&self, id: &str) {
        until("the job iterates", || self.job(id)["progress"]["iteration"].as_u64() > Some(0));
    }

    #[track_caller]
    pub fn job(&self, id: &str) -> Value {
        self.get(&format!("/v1/jobs/{id}")).json(200)
    }

    #[track_caller]
    pub fn finished(&self, id: &str) -> Value {
        self.get(&format!("/v1/jobs/{id}?wait=120")).json(200)
    }

    #[track_caller]
    pub fn cancel(&self, id: &str) -> Value {
        self.send("POST", &format!("/v1/jobs/{id}/cancel"), "").json(200);
        self.finished(id)
    }

    /// Every item of a list, page after page.
    #[track_caller]
    pub fn list(&self, path: &str) -> Vec<Value> {
        let (mut items, mut cursor) = (Vec::new(), Some(String::new()));
        while let Some(next) = cursor {
            let joint = if path.contains('?') { '&' } else { '?' };
            let page = self.get(&format!("{path}{joint}cursor={next}")).json(200);
            items.extend(page["items"].as_array().unwrap().iter().cloned());
            cursor = page["next_cursor"].as_str().map(str::to_owned);
        }
        items
    }

    /// A job's events after the id `after`, as they come.
    pub fn events(&self, id: &str, after: u64) -> impl Iterator<Item = Event> + use<> {
        let client = self.with_header("last-event-id", &after.to_string());
        let response = client.open("GET", &format!("/v1/jobs/{id}/events"), &[]).unwrap();
        assert_eq!(response.headers()["content-type"], "text/event-stream");
        let lines =
            BufReader::new(response.into_body().into_reader()).lines().map_while(Result::ok);
        let mut values = lines.filter_map(|line| {
            line.split_once(": ")
                .filter(|(key, _)| !key.is_empty())
                .map(|(_, value)| value.to_owned())
        });
        std::iter::from_fn(move || {
            let (id, name, data) = (values.next()?, values.next()?, values.next()?);
            Some(Event { id: id.parse().unwrap(), name, data: data.parse().ok()? })
        })
    }
}
