import { nanoid } from 'nanoid'
import type { RefreshMessage } from '../offline/tab-messages.js'
import { post } from '../offline/tab-parts.js'
import type { TabParts } from '../offline/tab-parts.js'

/** Only the leading tab fetches, so the others ask it to refresh. */
export class TabRefreshes {
  private readonly waiting = new Map<string, () => void>()

  constructor(private readonly tab: () => TabParts | undefined) {}

  /** Resolves when the leader has finished, or another tab has taken its place. */
  ask(entity: string | undefined, isNews: boolean): Promise<void> {
    const [tab, id] = [this.tab(), nanoid(8)]
    if (!tab) return Promise.resolve()
    post(tab, { type: 'refresh', id, entity, isNews })
    return new Promise((resolve) => this.waiting.set(id, resolve))
  }

  /** The reply goes after the save, and so after the answers. Those carry any failure. */
  async reply({ id }: RefreshMessage, refreshed: Promise<void>): Promise<void> {
    await refreshed.catch(() => undefined)
    const tab = this.tab()
    await tab?.records.save()
    if (tab && !tab.isClosed) post(tab, { type: 'refreshed', id })
  }

  /** Without an id, it ends them all: a new leader asks for every query anyway. */
  end(id?: string): void {
    for (const [own, resolve] of this.waiting) if ((id ?? own) === own && this.waiting.delete(own)) resolve()
  }
}
