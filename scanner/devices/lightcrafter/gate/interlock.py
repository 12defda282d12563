"""Applies the gate's decisions to one device, and corrects what could not be foreseen."""

import logging
import warnings
from dataclasses import replace
from typing import Any, cast

from patterns.errors import ScannerWarning
from scanner.devices.lightcrafter import commands
from scanner.devices.lightcrafter.commands import Command, Returned, Sent
from scanner.devices.lightcrafter.errors import CommandError
from scanner.devices.lightcrafter.gate.decision import breaches, corrected, decide, outcome
from scanner.devices.lightcrafter.gate.light import LOWEST, light_of, limits_of
from scanner.devices.lightcrafter.gate.observer import Observer, Send
from scanner.devices.lightcrafter.gate.state import State
from scanner.devices.lightcrafter.gate.verdict import SafetyVerdict
from scanner.devices.lightcrafter.packets import PacketType
from scanner.devices.lightcrafter.values import DisplayMode, LedCurrent, SolutionAction, SolutionRequest
from scanner.errors import DeviceError
from scanner.safety.gate import HEAT_NOT_CHECKED, Breach, check_policy, verdict
from scanner.safety.policy import LedPolicy, SafetyError

_log = logging.getLogger(__name__)

# These leave the LEDs and the timing alone.
_HARMLESS = (commands.SET_FLIPS, commands.SET_TRIGGER_OUTPUT, commands.SET_IP_ADDRESS)
# These can only disturb a running sequence, which matters if the policy relies on one.
_UPLOADS = (commands.SET_PATTERN, commands.SET_BASIC_PATTERN)
_DIMMEST = LedCurrent(red=LOWEST, green=LOWEST, blue=LOWEST)


class Gate:
    """`send` carries one command to the device, unchecked. Nothing but the gate may hold it."""

    def __init__(self, send: Send, policy: LedPolicy) -> None:
        check_policy(limits_of(LedPolicy()), policy)  # `policy` may be anything until this has passed
        self.policy = policy
        self.has_written = False  # or has tried to
        self._wire = send
        self._observer = Observer(self._send, heat=policy.ceramic_c is not None)
        self._last_current = _DIMMEST
        self._started = False  # so the sequence that `advance` steps through has been judged
        self._registers_written = False
        self._heat_mentioned = False

    def execute(self, command: Command[Sent, Returned], value: Sent) -> Returned:
        """Send the command, or raise SafetyError having sent only reads. A new default solution is loaded."""
        if commands.TABLE.get((command.type, command.id)) is not command:
            raise SafetyError(f"Refused to {command}: the safety gate knows only the command table's rows.")
        command.request.encode(value)  # a malformed value fails before anything is read
        if command.type is PacketType.READ:
            return self._send(command, value)
        if command is commands.SET_REGISTER and not self.policy.allow_register_writes:
            raise SafetyError(
                f"Refused to {command}: a raw write can drive the LEDs past every limit. "
                "Nothing was changed. To take that risk, opt in with allow_register_writes."
            )
        if isinstance(value, SolutionRequest) and value.action is SolutionAction.SET_DEFAULT:
            self._try_default(value)
        if notice := self._write(command, value):
            warnings.warn(notice, ScannerWarning, stacklevel=4)
        if command is commands.SET_LED_CURRENT and self.policy.ceramic_c is None and not self._heat_mentioned:
            self._heat_mentioned = True
            _log.warning(HEAT_NOT_CHECKED)
        return cast(Returned, None)

    def verdict(self) -> SafetyVerdict:
        state = self._observer.glance()
        if self.policy.pulsed or self.policy.ceramic_c is not None:
            state = self._observer.look(state)
        found = verdict(limits_of(self.policy), light_of(state, self.policy), self.policy)
        if self._registers_written:
            unchecked = "Registers were written directly, and their effect was not checked."
            found = replace(found, notes=(*found.notes, unchecked))
        return SafetyVerdict(current=state.current, **vars(found))

    def make_safe(self) -> str:
        """Stop the sequence, at a current that may stay on. Says what else had to change."""
        try:
            current = self._observer.glance().current
        except DeviceError:
            notice = self._dim_unseen()
            self._send(commands.SET_RUNNING, False)
            return notice
        notice = self._dim(_resting(current))
        self._send(commands.SET_RUNNING, False)
        return f"{notice} {self._correct() if self.policy.ceramic_c is not None else ''}".strip()

    def _try_default(self, request: SolutionRequest) -> None:
        """There is no gate at power-on, and a solution can be read only by loading it."""
        fault = self._write(commands.MANAGE_SOLUTION, replace(request, action=SolutionAction.LOAD))
        if not fault and (found := self._breach(commands.SAVE_SOLUTION, request.name)):
            fault = f"Pulses and balance earn no credit at power-on. {found[1]}"
        if fault:
            raise SafetyError(
                f"Refused to make {request.name!r} the default solution, which was loaded to check it. "
                f"{fault} Save it again within the limits."
            )

    def _write(self, command: Command[Any, Any], value: Any) -> str:
        """Says what the gate had to change besides."""
        notice = ""
        try:
            found = self._breach(command, value)
        except DeviceError:
            self.has_written = True  # so that a stop that fails here is still made up for on closing
            raise
        if found:
            state, breach = found
            if command is not commands.SET_RUNNING or value:
                raise SafetyError(_refusal(state, command, breach))
            if dimmed := self._dim(_resting(state.current)):
                notice = f"The LEDs may stay on once the sequence stops. {breach} {dimmed}"
        loads = command is commands.MANAGE_SOLUTION and value.action is SolutionAction.LOAD
        if not loads and command not in (commands.SET_REGISTER, commands.INSTALL_FIRMWARE):
            self._send(command, value)
            return notice
        self._registers_written |= command is commands.SET_REGISTER
        try:
            self._send(command, value)
        finally:  # a command that seems to have failed may still have acted
            self._forget()
            if command is not commands.INSTALL_FIRMWARE:
                notice = self._correct()
        cause = f"The solution {value.name!r}" if loads else "The register write"
        return notice and f"{cause} left the LightCrafter outside its limits. {notice}"

    def _breach(self, command: Command[Any, Any], value: Any) -> tuple[State, Breach] | None:
        """Reads no more than it takes: what passes in the worst case passes in any."""
        policy = self.policy
        if (
            command in _HARMLESS
            or (command in _UPLOADS and not policy.pulsed and policy.ceramic_c is None)
            or (command is commands.ADVANCE and self._started)
            or (command is commands.SET_LED_CURRENT and not breaches(State(current=value), policy))
        ):
            return None
        state = self._observer.glance()
        if not breaches(outcome(state, command, value), policy) and not breaches(state, policy):
            return None
        state = self._observer.look(state, starting=command is commands.SET_RUNNING and bool(value))
        breach = decide(state, command, value, policy)
        return (state, breach) if breach else None

    def _correct(self) -> str:
        """Read the device and bring it within the limits. Says what was wrong and what changed."""
        try:
            state = self._observer.glance()
            if breaches(state, self.policy):
                state = self._observer.look(state)
        except DeviceError as error:
            error.add_note(self._dim_unseen())
            raise
        if not (found := breaches(state, self.policy)):
            return ""
        if state.at_rest or all(breach.ceiling.highest for breach in found):
            return f"{found[0]} {self._dim(state)}"
        notice = self._dim(_resting(state.current))
        self._send(commands.SET_RUNNING, False)
        self._send(commands.SET_DISPLAY_MODE, DisplayMode.SEQUENCE)
        return f"{found[0]} The display was stopped. {notice}".strip()

    def _dim(self, state: State) -> str:
        if (current := corrected(state, self.policy)) == state.current:
            return ""
        self._send(commands.SET_LED_CURRENT, current)
        return f"The LED currents were changed from {_text(state.current)} to {_text(current)}."

    def _dim_unseen(self) -> str:
        current = corrected(_resting(self._last_current), self.policy)
        self._send(commands.SET_LED_CURRENT, current)
        return (
            f"The LightCrafter's state could not be read, so the LED currents were set to {_text(current)}."
        )

    def _send(self, command: Command[Sent, Returned], value: Sent) -> Returned:
        writes = command.type is PacketType.WRITE
        self.has_written |= writes
        try:
            reply = self._wire(command, value)
        except BaseException as error:
            if command is commands.DISPLAY_PATTERN and not isinstance(error, CommandError):
                self._observer.wrote(command, value)  # it may have acted
            if command in _UPLOADS or not isinstance(error, CommandError):
                self._forget()
            raise
        if writes:
            self._observer.wrote(command, value)
            if command is not commands.ADVANCE:
                self._started = command is commands.SET_RUNNING and bool(value)
        if isinstance(current := value if writes else reply, LedCurrent):
            self._last_current = current
        return reply

    def _forget(self) -> None:
        self._observer.forget()
        self._started = False


def _resting(current: LedCurrent) -> State:
    return State(current=current, mode=DisplayMode.SEQUENCE, held=False)


def _refusal(state: State, command: Command[Any, Any], breach: Breach) -> str:
    if command is commands.SET_LED_CURRENT:
        return f"Refused to {command}. {breach} Nothing was changed."
    if state.running and command not in (commands.SET_RUNNING, commands.ADVANCE):
        breach = replace(breach, ceiling=replace(breach.ceiling, remedy="Stop the sequence first."))
    return f"Refused to {command}, for the state it may lead to. {breach} That command was not sent."


def _text(current: LedCurrent) -> str:
    return f"{current.red}, {current.green}, {current.blue}"
