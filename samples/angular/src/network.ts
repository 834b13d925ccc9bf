import { Injectable, signal } from '@angular/core'
import { switchableSocket } from '../../switchable-socket'

const OFFLINE = 'issue-board offline'

/**
 * The switch that stands in for a lost network. Like a real one, it holds for every tab and outlasts a reload. An app
 * needs none of this, and uses `webSocketTransport({ url })`.
 */
@Injectable({ providedIn: 'root' })
export class Network {
  readonly transport = switchableSocket()
  readonly isOn = signal(true)

  constructor() {
    this.follow()
    addEventListener('storage', () => this.follow())
  }

  set(isOn: boolean): void {
    localStorage.setItem(OFFLINE, String(!isOn))
    this.follow()
  }

  private follow(): void {
    const isOn = localStorage.getItem(OFFLINE) !== 'true'
    if (isOn !== this.isOn()) this.transport.setOnline(isOn)
    this.isOn.set(isOn)
  }
}
