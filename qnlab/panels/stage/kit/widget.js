// A widget, as anywidget wants it: one player for each model, and a view for each place where it is shown.

/** Each of the two is given a signal that ends when it must let go of everything. */
export function widget(Player, View) {
  return () => {
    const life = new AbortController();
    let player;
    return {
      initialize({ model }) {
        player = new Player(model, life.signal);
        return () => life.abort();
      },
      render({ el }) {
        const shown = new AbortController();
        life.signal.addEventListener("abort", () => shown.abort(), { signal: shown.signal });
        el.append(new View(player, shown.signal).root);
        return () => shown.abort();
      },
    };
  };
}
