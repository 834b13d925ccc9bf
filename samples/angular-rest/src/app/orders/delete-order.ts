import { inject } from '@angular/core'
import { MatSnackBar } from '@angular/material/snack-bar'
import { injectLink, injectRepo } from 'rxjs-entity-store/angular'
import type { SyncError } from 'rxjs-entity-store/sync'
import { Order } from './models'
import type { OrderRecord } from './models'

/** An optimistic delete. The order leaves every page at once, and comes back by itself if the server refuses. */
export function injectDeleteOrder() {
  const orders = injectRepo(Order)
  const link = injectLink()
  const snackBar = inject(MatSnackBar)

  return async ({ id, number }: OrderRecord) => {
    try {
      await link.write(() => orders.destroy(id))
      snackBar.open(`Order ${number} was deleted.`, 'OK', { duration: 8000 })
    } catch (error) {
      const { rejection } = error as SyncError
      // The end of a session drops the writes that are under way. The next user must not read about them.
      if (rejection?.code !== 'RESET') snackBar.open(`Order ${number} was not deleted. ${rejection?.reason}`, 'OK')
    }
  }
}
