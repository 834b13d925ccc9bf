import { EnvironmentInjector, inject, runInInjectionContext } from '@angular/core'
import { SyncError } from '../../protocol/errors.js'
import type { Link } from '../../sync/link.js'
import type { BusyLink } from './stability.js'

/**
 * Opens an injector's link when it is first needed. The configuration often injects the service that has the user's
 * token, and that service injects the link to log in and out. So the link is not itself a provider, which would make
 * that a circle.
 */
export class LinkSource {
  private readonly injector = inject(EnvironmentInjector)
  private opened: (Link & BusyLink) | undefined
  private isOpening = false

  constructor(private readonly make: () => Link & BusyLink) {}

  /** While the configuration is being made, this is an object that acts as the link once that is open. */
  get link(): Link {
    if (!this.isOpening) return this.open()
    const get = (_: Link, name: keyof Link): unknown => {
      const { opened } = this
      if (!opened) {
        throw new SyncError(
          'BAD_OPTION',
          `link.${String(name)} is used while provideSync() is making the link, by a service that its function injects. Use it after that service's constructor, as in provideAppInitializer().`,
        )
      }
      const member = opened[name]
      return typeof member === 'function' ? member.bind(opened) : member
    }
    return new Proxy({} as Link, { get })
  }

  open(): Link & BusyLink {
    this.isOpening = true
    try {
      return (this.opened ??= runInInjectionContext(this.injector, this.make))
    } finally {
      this.isOpening = false
    }
  }
}
