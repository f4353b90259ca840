import { randomUUID } from 'node:crypto';
import { UseGuards } from '@nestjs/common';
import { Args, ID, Int, Mutation, Query, Resolver } from '@nestjs/graphql';
import { GraphQLError } from 'graphql';
import { Checked, OrgsClient, Permission, PermissionsGuard, RequirePermission, UserId } from 'orgs-client/nestjs';
import { Order } from './order';

@Resolver(() => Order)
export class OrdersResolver {
  private readonly all: Order[] = [];

  constructor(private readonly orgs: OrgsClient) {}

  @UseGuards(PermissionsGuard)
  @RequirePermission(Permission.ACCESS_KDS)
  @Query(() => [Order])
  async kitchenQueue(@Args('orgId') orgId: string): Promise<Order[]> {
    return this.all.filter((order) => order.orgId === orgId && !order.isRefunded);
  }

  /** The orders of every Malet that the caller may see. One request finds those Malets, however many orders there are. */
  @Query(() => [Order])
  async orders(@UserId() userId: string): Promise<Order[]> {
    const visible = new Set(await this.orgs.malets({ userId, permission: Permission.VIEW_ORDERS }));
    return this.all.filter((order) => visible.has(order.maletId));
  }

  @RequirePermission(Permission.CREATE_ORDERS, { malet: (args) => args.maletId })
  @Mutation(() => Order)
  async placeOrder(
    @Args('orgId') orgId: string,
    @Args('maletId') maletId: string,
    @Args('cents', { type: () => Int }) cents: number,
  ): Promise<Order> {
    const order: Order = { id: randomUUID(), orgId, maletId, cents, isRefunded: false };
    this.all.push(order);
    await this.orgs.publish({ id: `placed-${order.id}`, type: 'ORDER_CREATED', organizationId: orgId, maletId, data: order });
    return order;
  }

  @RequirePermission(Permission.MANAGE_ORDERS, { malet: (args) => args.maletId })
  @Mutation(() => Order)
  async refundOrder(
    @Args('orgId') orgId: string,
    @Args('maletId') maletId: string,
    @Args('id', { type: () => ID }) id: string,
    @Checked('userId') userId: string,
  ): Promise<Order> {
    // The guard has checked the Malet, and knows nothing of the order. So look for the order within that Malet.
    const order = this.all.find((one) => one.id === id && one.maletId === maletId);
    if (!order) throw new GraphQLError('That Malet has no such order.', { extensions: { code: 'NOT_FOUND' } });
    order.isRefunded = true;
    // The id comes from the order, so a refund that is sent again is recorded once.
    const details = { order: id, cents: order.cents };
    await this.orgs.audit({ id: `refunded-${id}`, organizationId: orgId, action: 'order.refunded', actorId: userId, maletId, details });
    return order;
  }
}
