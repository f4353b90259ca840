mod console;
mod settings;
mod tokens;
mod verify;
