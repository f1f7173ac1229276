const AWAY = "The server is not answering. The run goes on if it comes back.";
const ENDED = "This run has ended on the server.";

export default {
  render({ model, el }) {
    const { kernel } = model.widget_manager;
    const text = document.createElement("span");
    const again = Object.assign(document.createElement("button"), { textContent: "Start again" });
    again.onclick = () => location.reload();
    Object.assign(el, { className: "sl-lost", hidden: true });
    el.append(text, again);

    let ended = false;
    function update() {
      ended ||= ["dead", "restarting", "autorestarting"].includes(kernel.status);
      ended ||= kernel.connectionStatus === "disconnected";
      el.hidden = !ended && kernel.connectionStatus === "connected";
      el.role = el.hidden ? null : "alert";
      text.textContent = ended ? ENDED : AWAY;
    }
    kernel.statusChanged.connect(update);
    kernel.connectionStatusChanged.connect(update);
  },
};
