// The widget: one player for each model, and a view for each place where it is shown.

import { widget } from "../../stage/kit/widget.js";
import { Player } from "./player.js";
import { View } from "./view.js";

export default widget(Player, View);
