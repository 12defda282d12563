// Each module listens for the values that it shows, in this order.
import "./actions.js";
import "./frame.js";
import "./live.js";
import "./aim.js";
import "./calibrate.js";
import "./scan.js";
import "./open.js";
import "./space.js";
import "./tools.js";
import "./model.js";
import { connect } from "./link.js";

connect();
