//! Where things are kept, key files and their passwords, and backups.

use std::fs;

use serde_json::json;

use super::Shell;

pub fn run(shell: &mut Shell) {
    places(shell);
    passwords(shell);
    rotation(shell);
    backups(shell);
}

fn places(shell: &Shell) {
    shell.ok("sealdex init");
    shell.assert_exist(&[".local/share/sealdex/store", ".config/sealdex/key"]);
    shell.assert_exist(&[".local/state/sealdex"]);

    let xdg = "XDG_DATA_HOME=$HOME/data XDG_CONFIG_HOME=$HOME/config XDG_STATE_HOME=$HOME/state";
    shell.ok(&format!("{xdg} sealdex init"));
    shell.assert_exist(&["data/sealdex/store", "config/sealdex/key", "state/sealdex"]);

    let variables = "SEALDEX_STORE=a/store SEALDEX_KEY_FILE=a/key SEALDEX_STATE_DIR=a/state SEALDEX_COLLECTION=a";
    let made = json!({"store": "a/store", "key_file": "a/key", "collection": "a", "new_key": true});
    shell.gives(&format!("{variables} sealdex init"), made);
    shell.assert_exist(&["a/store", "a/key", "a/state"]);

    // A flag overrides its variable, and may stand before the command.
    let flags = "--store b/store --key-file b/key --state-dir b/state --collection b";
    let made = json!({"store": "b/store", "key_file": "b/key", "collection": "b", "new_key": true});
    shell.gives(&format!("{variables} sealdex init {flags}"), made);
    shell.assert_exist(&["b/store", "b/key", "b/state"]);
    shell.says(&format!("sealdex {flags} status"), "Store       b/store");

    shell.pipe("A heron.", "sealdex add -");
    shell.gives("sealdex search heron --whole-tables", json!([{"subject": "A heron."}]));
    shell.gives("SEALDEX_WHOLE_TABLES=1 sealdex search heron", json!([{"subject": "A heron."}]));
    // Only a store sees the effect. That a bad value is refused shows that it is read.
    shell.exits("SEALDEX_WHOLE_TABLES=perhaps sealdex search heron", 2);
}

fn passwords(shell: &Shell) {
    shell.home.write("first", "correct horse\n");
    let made = json!({"key_file": "spare", "protected": true});
    shell.gives("sealdex key generate --key-file spare --password-file first", made);

    shell.gives("sealdex key passwd --new-password-file first", json!({"protected": true}));
    shell.fails("sealdex search heron", "password");
    shell.prints("SEALDEX_PASSWORD_FILE=first sealdex search --count heron", "1\n");
    shell.ok("sealdex key passwd --password-file first --new-password-command 'echo staple'");
    shell.prints("SEALDEX_PASSWORD_COMMAND='echo staple' sealdex search --count heron", "1\n");
    let removal = "sealdex key passwd --remove --password-command 'echo staple'";
    shell.gives(removal, json!({"protected": false}));
}

fn rotation(shell: &Shell) {
    let ids = shell.ok("sealdex search --output ids *").stdout;
    fs::copy(shell.home.path(".config/sealdex/key"), shell.home.path("old-key")).unwrap();
    shell.gives("sealdex key rotate", json!({"protected": false}));
    shell.prints("sealdex search --output ids *", &ids);
    shell.fails("sealdex status --key-file old-key --state-dir other-device", "wrong_key");
}

fn backups(shell: &Shell) {
    let version = shell.gives("sealdex status", json!({}))["version"].take();
    let keyless = "sealdex copy --to backup --key-file absent";
    shell.gives(keyless, json!({"reused": 0, "version": version}));
    shell.gives("sealdex copy --to backup", json!({"objects": 0, "bytes": 0, "version": version}));
    shell.prints("sealdex search --store backup --count *", "1\n");

    shell.pipe("Too late for the backup.", "sealdex add -");
    fs::remove_dir_all(shell.home.path(".local/share/sealdex/store")).unwrap();
    shell.ok("sealdex copy --store backup --to .local/share/sealdex/store --state-dir restorer");
    shell.fails("sealdex status", "rollback");
    shell.gives("sealdex status --accept-rollback", json!({"documents": 1}));
    shell.gives("sealdex status", json!({"documents": 1}));
}
